// What the calls of mgs/study.h and mgs/theory.h return.
//
// A report has its main results as members. Its JSON has them all, with the settings that repeat
// it, and docs/reference/outputs.md describes that. Under several ranks, only the root's is filled.
#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "mgs/numerics.h"

namespace mgs {

class Report {
 public:
  struct Content;

  // What the command prints, and what it writes for --json, --csv and --html.
  std::string Text() const;
  std::string JsonText() const;
  std::string Csv() const;
  std::string Html() const;

  std::vector<std::string> warnings;
  // For the library's own use.
  std::shared_ptr<const Content> content;
};

// The page of any report, from its JSON.
std::string HtmlOfJson(const std::string& json);

// A language model's sequences count as its images.
struct ImageCounts {
  struct Unreadable {
    std::string input;
    std::string problem;
  };

  size_t images = 0;  // that ran
  size_t labelled = 0;
  std::vector<Unreadable> unreadable;
};

struct Prediction {
  std::string input;
  std::optional<int64_t> label;  // an index of the output, like the classes
  std::vector<float> output;
  std::vector<int64_t> classes;    // best first
  std::vector<std::string> names;  // of those, if classes have names
  // Of those too. The scores are outputs, unless a single output stands for two classes.
  std::vector<float> scores;
  std::vector<double> probabilities;
  // A language model has these in place of classes. Its `output` is kept only while all outputs
  // together are small; RunOptions::output writes any number.
  std::optional<double> perplexity;
  size_t tokens = 0;  // that were predicted
  // Of a model that has no classes: its metric on this input alone, if it has one.
  std::optional<double> metric;
  // The layer whose sums became infinite, if any did. There are no classes then, and the outputs
  // are NaN.
  std::string stopped_at;
};

// By the model of docs/reference/energy.md: of one unit, or of an array with its memories.
struct Energy {
  using Figures = std::vector<std::pair<std::string, double>>;

  std::string unit;
  double fj_per_mac = 0;
  double uj_per_input = 0;
  double area_um2 = 0;
  bool extrapolated = false;  // whether it lies outside what the table was made on

  // Of a unit with lanes, or an array. All but the parts are for one input.
  Figures parts;  // in fJ a MAC
  uint64_t cycles = 0;
  double idle_lanes = 0;  // a share of all lanes in all cycles
  Figures accesses;       // in words, and only of an array
  Figures bytes;
};

// Signal over noise, in decibels; nothing where there is no noise. See docs/guides/error.md.
struct SignalToNoise {
  std::optional<double> operands_db;     // of rounding the operands and the products
  std::optional<double> accumulator_db;  // against the exact sum of the same products
};

// How far a language model's results move when only the last bits of its sums change. A smaller
// difference between two accumulators says nothing about which is better.
struct NoiseFloor {
  double perplexity = 0;  // a fraction of it, with 95% confidence, for as many tokens as were run
  double kl = 0;
  size_t tokens = 0;  // that it was measured on
};

// Where counts come from only some inputs: the 95% bounds, over all inputs, of "avg_bits" and of
// each count for one addition, under its name in Counts. What did not vary among those inputs has
// none.
using CountIntervals = std::map<std::string, std::array<double, 2>>;

// How one set of numerics did over all images.
struct Outcome {
  Numerics numerics;
  // "top1" and "top5" if there are labels, and "agreement", the share of images that have the same
  // best class as the baseline: a run's first outcome, or a sweep's FP32. A language model has
  // "perplexity", "perplexity_lower", "perplexity_upper", "tokens" and "kl", and its classes are
  // the next tokens. Each other metric is under its name, with "_lower" and "_upper" beside it. A
  // program's own is "score", and masks add "mean_iou".
  std::map<std::string, double> metrics;
  Counts total;                    // of the emulated layers
  std::optional<double> avg_bits;  // `mgs` has none without counts
  std::optional<Energy> energy;    // nothing if no unit fits
  size_t counted_images = 0;       // that `total` is of, in a run or a sweep
  CountIntervals intervals;        // in a run
};

// Whether a model survives the sums of a chip; see docs/guides/chips.md.
struct ChipVerdict {
  std::string chip;
  bool survives = true;
  std::vector<std::string> layers;  // that are at fault, worst first
  std::string cure;                 // in words; empty if there is none
  std::string config;               // the text of one that has the cure
};

struct RunReport : Report {
  ImageCounts images;
  std::vector<Outcome> outcomes;          // of the numerics, and then of each one compared
  std::vector<Prediction> predictions;    // of the first
  std::vector<int64_t> output_shape;      // of one image, without the batch
  std::optional<NoiseFloor> noise_floor;  // of a language model's comparison
  std::vector<ChipVerdict> chips;         // of those that were compared
};

struct ProfileReport : Report {
  struct AtWidth {
    int acc_bits;
    Counts counts;
    std::optional<double> avg_bits;
    std::optional<Energy> energy;
  };
  struct Layer {
    std::string name;
    std::vector<AtWidth> widths;
    int best_acc_bits;
    std::optional<int> needed_bits;  // that every running sum fits; a plan does not measure it
    SignalToNoise error;             // nor this
  };

  ImageCounts images;
  Outcome outcome;            // at the best single width
  std::vector<Layer> layers;  // those that are emulated
};

struct PlanReport : ProfileReport {
  std::string config_json;  // for Config::json
};

struct SweepReport : Report {
  struct Point : Outcome {
    std::string policy;  // such as "clip" or "e4m3 mgs"
    // No other point is as good in both accuracy and cost, and better in one: among all points, and
    // among those of its policy.
    bool pareto;
    bool policy_pareto;
    // Against the reference, and its upper 95% bound. docs/guides/metrics.md has the units.
    double loss = 0;
    double loss_upper = 0;
    // Of the mean layer, in a sweep that has a float format.
    std::optional<SignalToNoise> error;
    std::optional<NoiseFloor> noise_floor;  // of a language model
    size_t images = 0;                      // that it ran on
    // Whether a quick sweep gave it up as hopeless after those. It is then on no front.
    bool dropped = false;
  };

  ImageCounts images;
  Outcome fp32;
  std::vector<Point> points;
  // Whether FP32 itself is at or near chance. Then something else is wrong, and no point of a
  // classifier is cheapest. A language model still gets its verdict, with a warning.
  bool at_chance = false;
  // For each policy that has a point within the allowed loss, the index of its cheapest.
  std::map<std::string, size_t> cheapest;
  std::string no_verdict;  // why the metric allows none; empty if it does
};

struct RecommendReport : Report {
  // A quantization on one hardware unit. Savings are fractions, and so are losses but under `psnr`.
  struct Candidate {
    Numerics numerics;
    CalibrationMethod calibration_method;
    std::vector<std::string> flags;  // that repeat it under `run`
    std::optional<double> top1;
    double loss;
    double loss_upper;  // what was tested against the limit
    Energy energy;
    double saving;   // of energy, against the baseline
    bool is_proved;  // whether no input of this shape can overflow it, with these weights
    std::optional<double> perplexity;
    std::map<std::string, double> metrics;  // as an Outcome has them
    // For Config::json. It goes with `numerics` if some layers differ from those, and else is
    // empty.
    std::string config;
  };

  ImageCounts images;
  // Nothing if the inputs confirm no candidate.
  std::optional<Candidate> best;
  std::optional<Candidate> best_dmac;
  std::optional<Candidate> best_plain_mac;
  std::optional<Candidate> baseline;
  std::vector<Candidate> candidates;
  // About how many would confirm the first candidate that these inputs did not.
  std::optional<size_t> inputs_needed;
  std::optional<NoiseFloor> noise_floor;  // of a language model's best, or else its baseline
  std::optional<Candidate> best_proved_plain_mac;
  std::string no_verdict;  // why the metric allows none; empty if it does
};

struct ExportReport : Report {
  struct Stream {
    std::string layer;
    size_t length;  // of a dot product
    size_t dots;
    uint64_t overflows;
  };

  ImageCounts images;
  std::vector<Stream> streams;
};

struct UnsupportedOp {
  std::string op;
  size_t count;
  std::string first_node;
};

// What can be said of a model without images.
struct Inspection {
  struct Layer {
    std::string name;
    std::string op;
    std::string kind;
    std::vector<int64_t> input_shape;
    std::vector<int64_t> output_shape;
    size_t length;  // of a dot product
    uint64_t macs;
    Numerics numerics;
    std::string fp32_reason;  // set if it cannot be emulated

    // For integer layers: no input overflows a register this wide.
    std::optional<int> safe_bits;
    // And if they have weights: the least widths at which the bounds of A2Q and A2Q+ hold. The
    // second is a guarantee only for weights that are zero-centred.
    std::optional<int> a2q_bits;
    std::optional<int> a2q_plus_bits;
    std::optional<bool> zero_centred;
    // In a model that arrives quantized: whether the engine has to quantize its input.
    bool input_is_float = false;
    std::optional<int> addend_bits;  // with several lanes: no input overflows a tree this wide
    std::optional<int> flush_bits;   // with flushes: the safe width of the sums between them
  };

  // If there are any, nothing else is filled in.
  std::vector<UnsupportedOp> unsupported;
  std::vector<int64_t> input_shape;
  std::vector<int64_t> output_shape;
  bool arrives_quantized = false;
  std::vector<Layer> layers;
  bool takes_images = true;
};

struct InspectReport : Report, Inspection {
  // The message with which the model would be refused; empty if all its operators are supported.
  std::string refusal;
};

}  // namespace mgs
