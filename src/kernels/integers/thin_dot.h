// The exact product where a panel would not pay, since one operand is read only once.
#pragma once

#include "kernels/isa.h"
#include "kernels/slab.h"
#include "util/buffer.h"

namespace mgs {

inline bool IsThin(const IntSlab& slab) {
  return slab.is_stack() || slab.rows == 1 || slab.lanes == 1;
}

// As WrappingIntDot(), for such a slab.
void ThinSums(Isa isa, const IntSlab& slab, Buffer& memory);

}  // namespace mgs
