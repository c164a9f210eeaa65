// Makes the operands of FloatCodeDot() from real values.
#pragma once

#include <span>

#include "kernels/isa.h"
#include "numerics/floats.h"

namespace mgs {

// EncodeFloat() of each value. If the type is block-scaled, `largest` has for each value the
// largest magnitude in its block.
void EncodeFloats(Isa isa, const FloatType& type, std::span<const float> values,
                  const float* largest, float tensor_scale, FloatCode* codes);

}  // namespace mgs
