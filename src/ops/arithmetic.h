#pragma once

#include "graph/tensor.h"
#include "kernels/fp32/elementwise.h"

namespace mgs {

// On floats. Both inputs broadcast to the shape that `output` has; it may be one of them.
void BroadcastBinary(Isa isa, Binary function, const Tensor& left, const Tensor& right,
                     Tensor& output, int threads = 1);

}  // namespace mgs
