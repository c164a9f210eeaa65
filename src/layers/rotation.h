// A *rotation* multiplies both operands of a layer along k by the same orthonormal matrix. That
// spreads outliers, and leaves the exact product as it was.
//
// The matrix is made of Sylvester's Hadamard blocks. In a Conv they run over the input channels at
// each tap, so its input needs no unfolding, and padding stays zero.
#pragma once

#include "layers/layer.h"

namespace mgs {

// The size of a block: the largest power of two that divides the input channels of a dot product.
size_t RotationSize(const LayerShape& shape);

// How far apart the neighbours of a block lie in that operand's tensor.
size_t RotationStride(const LayerShape& shape, size_t side);
float RotationFactor(const LayerShape& shape);

// In FP32: sums and differences of neighbours, then of pairs, and so on, and last the factor.
void Rotate(const LayerShape& shape, size_t side, const Tensor& operand, Tensor& rotated);

}  // namespace mgs
