// The exact product on a CPU with dot instructions, which multiply four bytes in each 32-bit lane.
// Those four values of k are a *quad*.
#pragma once

#include "kernels/isa.h"
#include "kernels/slab.h"
#include "numerics/quantize.h"
#include "util/buffer.h"

namespace mgs {

inline bool FitsQuads(Isa isa, OperandRanges codes) {
  return HasDotInstructions(isa) && codes[0].size() <= 256 && codes[1].size() <= 256;
}

// As WrappingIntDot(), where FitsQuads(), and for no stack.
void QuadSums(Isa isa, const IntSlab& slab, OperandRanges codes, Buffer& memory);

}  // namespace mgs
