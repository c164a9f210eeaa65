#pragma once

#include <span>

#include "kernels/isa.h"
#include "numerics/floats.h"

namespace mgs {

// EncodeFloat() of each value. `largest` has an entry for each, unless the type has no groups.
void EncodeFloats(Isa isa, const FloatType& type, std::span<const float> values,
                  const float* largest, float tensor_scale, FloatCode* codes);

}  // namespace mgs
