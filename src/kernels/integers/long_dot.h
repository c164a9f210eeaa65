// Dot products of integers too long for the 16-bit kernels; see numerics/long_operands.h.
#pragma once

#include "kernels/integers/any_slab.h"
#include "kernels/isa.h"
#include "numerics/quantize.h"
#include "util/buffer.h"

namespace mgs {

using LongSlab = Slab<int32_t, int64_t>;

// As IntDot(). No row and no live lane has a code outside `codes`.
Counts LongDot(Isa isa, const Numerics& numerics, OperandRanges codes, const LongSlab& slab,
               Buffer& panel);

}  // namespace mgs
