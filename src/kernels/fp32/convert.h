// The way into and out of a dot product: real values to operands, and sums to real values.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "kernels/isa.h"
#include "kernels/placement.h"
#include "numerics/formats.h"
#include "numerics/quantize.h"

namespace mgs {

bool AllFinite(std::span<const float> values);

// The integer codes of values / scale. Returns false if a value is NaN or infinite; the codes are
// then meaningless.
template <typename Code>
bool QuantizeValues(Isa isa, std::span<const float> values, float scale, CodeRange range,
                    Code* codes);
// The same for FP8 codes.
bool EncodeFp8(Isa isa, const Fp8Format& format, std::span<const float> values, float scale,
               int16_t* codes);

// Consecutive live lanes, and where their outputs go.
struct LaneRun {
  size_t lane;
  size_t output;
  size_t count;
};

// The scales of single rows and lanes, where operands have one for each token. Either may be null.
struct TokenScales {
  const float* rows = nullptr;
  const float* lanes = nullptr;
};

// What turns a slab's sums into outputs:
// output = clamp(sum * scale + bias), with two roundings. Token scales multiply the scale first.
struct Epilogue {
  // Of a row. Without scales, values stay as they are, down to the sign of a zero.
  float ScaleOf(size_t row) const { return scale != nullptr ? scale[row] : 1.0F; }
  float BiasOf(size_t row) const { return scale != nullptr ? bias[row] : -0.0F; }

  const float* scale;
  const float* bias;
  bool per_lane;  // whether scale and bias have an entry for each lane, or else for each row
  Clamp clamp;
  std::span<const LaneRun> runs;
  size_t rows;
  size_t sum_stride;
  size_t output_stride;
  TokenScales tokens;
};

void FinishSums(Isa isa, const Epilogue& epilogue, const int32_t* sums, float* output);
void FinishSums(Isa isa, const Epilogue& epilogue, const float* sums, float* output);
// Rounds `count` sums of long operands to FP32.
void RoundSums(Isa isa, const int64_t* sums, size_t count, float* rounded);

// How the values of an operand with one scale become short codes.
struct CodeRule {
  float scale;
  CodeRange range;  // of integers, before the zero point is added
  int32_t zero_point;
  const Fp8Format* fp8;  // null for integers
};

// FinishSums(), quantizing and padding in one pass, with a scale for each row, or with a null scale
// for values that are finished already. The placement, whose step is 1 or 2, stands in for the
// runs. Returns false if an output is NaN or infinite.
template <typename Sum>
bool PlaceCodes(Isa isa, const Epilogue& epilogue, const Sum* sums, const CodeRule& rule,
                const Placement& placement, int16_t* planes);

}  // namespace mgs
