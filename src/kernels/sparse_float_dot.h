#pragma once

#include "kernels/dot_block.h"
#include "kernels/isa.h"
#include "util/buffer.h"

namespace mgs {

// FloatDot() for a block whose lanes are mostly zero, as after a Relu. Returns false, with the sums
// undefined, if skipping the zeros would not pay or might change a bit.
bool SparseFloatDot(Isa isa, const FloatBlock& block, Buffer& panel);

}  // namespace mgs
