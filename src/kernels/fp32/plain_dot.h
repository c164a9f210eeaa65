// Ordinary matrix multiplication, with no narrow register. Floats and integers share its loops,
// and all but the last of these functions take stacks.
#pragma once

#include "kernels/isa.h"
#include "kernels/slab.h"
#include "util/buffer.h"

namespace mgs {

// One fused multiply-add for each k in order, so that all targets give the same bits.
void FloatDot(Isa isa, const FloatSlab& slab, Buffer& panel);
void FloatCodeSums(Isa isa, const FloatCodeSlab& slab, Buffer& panel);

// The exact sums modulo 2^32.
void WrappingIntDot(Isa isa, const IntSlab& slab, Buffer& panel);

// FloatDot() for a slab whose lanes are mostly zero, as after a Relu. Returns false, with the sums
// undefined, if skipping the zeros would not pay or might change a bit.
bool SparseFloatDot(Isa isa, const FloatSlab& slab, Buffer& panel);

}  // namespace mgs
