// FP32 reductions. Element i joins partial result i % 16 whatever the vector width, so that all
// targets give the same bits.
#pragma once

#include <span>

#include "kernels/isa.h"

namespace mgs {

float SumOf(Isa isa, std::span<const float> values);
float SumOfSquares(Isa isa, std::span<const float> values);
// NaN is passed over.
float MaxOf(Isa isa, std::span<const float> values);

}  // namespace mgs
