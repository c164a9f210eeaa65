// From real values to integer and FP8 codes. float_encoder.h has the other formats.
#pragma once

#include <span>

#include "backends/products/codes.h"
#include "program/quantized_network.h"
#include "util/fail.h"

namespace mgs {

[[noreturn]] inline void FailOnNonFiniteOperand() { Fail("an operand is NaN or infinite"); }

// The scales that take the largest magnitude of each channel to `top`.
ChannelScales ScalesOfChannels(std::span<const float> elements, size_t channels, size_t run,
                               float top);

// Gives one operand its codes, in `buffer` and in the order of its tensor, and notes any scales by
// token in `codes`. They have 32 bits if the layer's operands are long, and otherwise 16.
void EncodeOperand(const QuantizedLayer& layer, size_t side, std::span<const float> values,
                   LayerContext& context, LayerCodes& codes, Buffer& buffer);

// Multiplies each of a layer's sums, or differences of sums, by its token scales.
void ApplyTokenScales(const LayerCodes& codes, std::span<double> sums);

}  // namespace mgs
