// The kernel of plain_dot.h that skips zeros.
#pragma once

#include "kernels/isa.h"
#include "kernels/slab.h"
#include "util/buffer.h"

namespace mgs {

// FloatDot() for a slab whose lanes are mostly zero, as after a Relu. Returns false, with the sums
// undefined, if skipping the zeros would not pay or might change a bit.
bool SparseFloatDot(Isa isa, const FloatSlab& slab, Buffer& panel);

}  // namespace mgs
