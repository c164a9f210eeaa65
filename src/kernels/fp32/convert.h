// The way into and out of a dot product: real values to operands, and sums to real values.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "kernels/isa.h"
#include "numerics/formats.h"
#include "numerics/quantize.h"

namespace mgs {

bool AllFinite(std::span<const float> values);

// The integer codes of values / scale. Returns false if a value is NaN or infinite; the codes are
// then meaningless.
bool QuantizeValues(Isa isa, std::span<const float> values, float scale, CodeRange range,
                    int16_t* codes);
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

}  // namespace mgs
