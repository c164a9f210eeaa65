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
// Not finite if any value is not.
float LargestMagnitude(Isa isa, std::span<const float> values);

// A softmax need not visit a tail of values whose exponentials are zero. This gives the length
// without a tail in which value - top < least. It is the whole length or a multiple of 16, so that
// the shorter sum has the same bits.
size_t WithoutTailBelow(Isa isa, std::span<const float> values, float top, float least);

}  // namespace mgs
