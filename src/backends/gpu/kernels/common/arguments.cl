// The plain arguments of each kernel. The host includes this file too.
//
// A tensor has all samples of a batch one after another, and a constant has a sample stride of 0.
// A member that ends in `_at` is a place among the *results*: words that start at zero, and that go
// to the host in one piece.

// Dividing by a variable is slow, so the host turns it into a multiplication and a shift.
typedef struct {
  uint value;
  uint factor;
  uint shift;
} Divisor;

// Where an operand's scale comes from, if that depends on its values.
enum { kScaleIsFixed, kScaleOfSample, kScaleOfVector, kScaleOfNvfp4 };

typedef struct {
  int kind;
  float top;  // what the largest magnitude is scaled to
  uint sample_stride;
} Scaling;

// The part of the numerics that is an argument, so that a sweep builds few kernels.
typedef struct {
  int acc_bits;
  int wide_bits;
  int flush_every;
  int w_zero;
  int x_zero;
  int length;
  int block_size;
  int frac_bits;
  int sum_frac_bits;
  int least_exponent;
  int most_sum_exponent;
} Rule;

// What the first three count depends on the policy.
enum { kFirstCounter, kSecondCounter, kThirdCounter, kWideCounter, kCounters };
enum { kEndsAddend = 1, kEndsPeriod = 2 };
enum { kNoOutput, kRawSums, kScaledSums, kScaledWithoutBias };
// The words of one product in a layer's tables.
enum { kStartOfW, kStartOfX, kStartOfOutput, kFirstChannel, kMatrixOfW, kMatrixOfX, kProductWords };

typedef struct {
  uint steps;
  uint rows;
  uint columns;       // the positions of all samples, if those share the weights
  Divisor positions;  // of one sample
  Divisor row_tiles;
  Divisor column_tiles;
  Divisor products;
  uint first_group;
  uint w_sample_stride;
  uint x_sample_stride;
  uint output_sample_stride;
  uint output_row_stride;
  uint output_position_stride;
  Rule rule;
  int ending;
  uint channels;
  float nudge;
  float constant_scale;
  Scaling w_scaling;
  Scaling x_scaling;
  float least;
  float most;
  uint counts_at;
} ProductArguments;

// As FloatType in numerics/floats.h.
typedef struct {
  int mantissa_bits;
  int min_exponent;
  float least;
  float most;
} SmallFloat;

enum { kKeepsBits, kTakesIntegers, kTakesFp8, kRoundsToIntegers, kRoundsToFp8 };

typedef struct {
  int kind;
  uint count;  // of the items of one sample
  Divisor strip;
  Divisor words;  // for the channels of one matrix
  Divisor strips;
  uint plane;
  uint channels;
  uint matrix_stride;
  uint channel_stride;
  uint source_sample_stride;
  uint sample_stride;
  SmallFloat type;
  float zero_point;
  float shrink;
  Divisor scale_run;
  Divisor scales;
  Divisor offsets;  // 0 if the channels have none
  Scaling scaling;
} EncodeArguments;

enum { kHasNoScale, kHasPowerOfTwo, kHasE4m3Scale };

typedef struct {
  int group_scale;
  uint group_size;
  SmallFloat type;
  Scaling scaling;
  uint count;
  Divisor columns;
  Divisor groups;
  uint length;
  int unfolds;
  uint source_matrix_stride;
  uint source_sample_stride;
  uint sample_stride;
} FloatCodeArguments;

typedef struct {
  uint count;
  uint at;
} RangeArguments;

typedef struct {
  uint count;
  Divisor positions;
  Divisor stretches;
  uint vectors;
  uint channels;
  uint matrix_stride;
  uint channel_stride;
  uint sample_stride;
} VectorArguments;

enum { kBinsOfIntegers, kBinsOfFp8, kBinsOfOctaves, kMostBins = 512 };

typedef struct {
  int kind;
  SmallFloat type;
  ProductArguments product;
  int least_w;
  int least_x;
  uint w_bins;
  uint x_bins;
  Divisor steps;
  uint at;
} PairArguments;

enum { kFirstMagnitudeBin = (127 - 40) << 7, kMagnitudeBins = (255 << 7) - kFirstMagnitudeBin };
enum { kSumBitsBins = 64, kChannelSums = 6 };

typedef struct {
  uint channels;
  uint run;
  uint count;
  int compares;
  float least;
  float most;
  uint at;
} ChannelArguments;

enum { kSquaresOfSignal, kSquaresOfOperandError, kSquaresOfSumError };

typedef struct {
  int kind;
  uint count;
  Divisor run;
  Divisor channels;
  float constant_scale;
  Scaling w_scaling;
  Scaling x_scaling;
  uint at;
} SquaresArguments;

// How a tensor broadcasts over another, whose element i reads its element
// i / outer_run % outer_size * inner_size + i / inner_run % inner_size.
typedef struct {
  int is_whole;  // so that it reads element i
  uint sample_stride;
  Divisor outer_run;
  Divisor outer_size;
  Divisor inner_run;
  Divisor inner_size;
} Spread;

// The functions of operators/map.cl.
enum {
  kMapClamp,
  kMapLeakyRelu,
  kMapHardSigmoid,
  kMapHardSwish,
  kMapSigmoid,
  kMapSwish,
  kMapTanh,
  kMapErf,
  kMapExp,
  kMapGelu,
  kMapGeluTanh,
  kMapSqrt,
  kMapCopy,
  kMapAbs,
  kMapNeg,
  kMapReciprocal,
  kMapFloor,
  kMapCeil,
  kMapRound,
  kMapSquare,
  kMapCube,
  kMapIsNan,
  kMapAdd,
  kMapSub,
  kMapMul,
  kMapDiv,
  kMapMax,
  kMapMin,
  kMapPRelu,
  kMapEqual,
  kMapLess,
  kMapGreater,
  kMapWhere,
  kMapScaleAndShift,
  kMapQuantize,
  kMapDequantize
};

typedef struct {
  int function;
  int inputs;
  float alpha;
  float beta;
  uint count;
  Spread spreads[3];
} MapArguments;

enum { kSumOfRow, kMeanOfRow, kSquaresOfRow, kNormOfRow, kMaxOfRow };

// Row r has its element i at (r / inner * length + i) * inner + r % inner.
typedef struct {
  uint rows;
  uint length;
  Divisor inner;
  int function;
  int zero_if_all_masked;
  int zero_if_nan;
  int centres;
  float epsilon;
  int parameters;
  Spread spreads[2];
} RowArguments;

typedef struct {
  int input;
  Divisor output;
  int kernel_size;
  int stride;
  int dilation;
  int pad_begin;
  int pad_end;
} PoolAxis;

typedef struct {
  int is_max;
  int counts_padding;
  uint count;
  uint source_sample_stride;
  PoolAxis axes[3];
} PoolArguments;

typedef struct {
  uint count;
  uint first;  // of this input, among the elements of all
  uint size;
  uint source_sample_stride;
  int fills;
  float fill;
  float zero;  // is added to each element
} MoveArguments;

typedef struct {
  uint count;
  int is_to_bool;
} CastArguments;

typedef struct {
  uint count;
  Divisor inner;
  Divisor indices;
  int size;
  uint data_sample_stride;
} LookUpArguments;

// The words of one position: three for this run, three for its baseline, and their divergence.
enum { kBestToken, kTotalWeight, kLogarithmOfNext, kWordsOfRun, kTokenWords = 2 * kWordsOfRun + 1 };

typedef struct {
  RowArguments rows;
  int has_baseline;
  int is_true;  // whether this run's probabilities count as the true ones
  float most_surprise;
  uint at;
} TokenArguments;
