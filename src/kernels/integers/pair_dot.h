// The kernel of `avx2`, whose pairs of products saturate at 16 bits.
#pragma once

#include "kernels/isa.h"
#include "kernels/slab.h"
#include "util/buffer.h"

namespace mgs {

// No sum of so many products can leave 32 bits.
inline constexpr size_t kMostPairedProducts = 1 << 16;

// Returns how many pairs saturated.
uint64_t SaturatedPairSums(Isa isa, const IntSlab& slab, Buffer& panel);

}  // namespace mgs
