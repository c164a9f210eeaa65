// The scales by which an integer or FP8 operand is divided before it is rounded.
//
// They are fixed, or taken *by token*: from the values as they come, with one for each vector that
// a dot product reads. That is each row of a MatMul's left operand and each column of its right
// one. A Conv's dot products share their pixels, so there it is one scale for the whole input.
#pragma once

#include <functional>
#include <span>

#include "engine/channel_scales.h"
#include "layers/codes.h"

namespace mgs {

// Rounds part / scale to the codes from index `first` on. Threads call it at once.
using ConvertPart = std::function<void(std::span<const float> part, float scale, size_t first)>;

struct OperandScales {
  // Covers the operand with calls of `convert`, and notes any scales by token in `codes`.
  void Convert(size_t side, std::span<const float> values, LayerContext& context, LayerCodes& codes,
               const ConvertPart& convert) const;

  ChannelScales fixed;
  float token_top =
      0;  // if not 0, they are taken by token, and scale the largest magnitude to this
};

// Multiplies each of a layer's sums, or differences of sums, by its token scales.
void ApplyTokenScales(const LayerCodes& codes, std::span<double> sums);

}  // namespace mgs
