// The policies that add products out of order, `ags` and `sorted`. If all of a dot product's
// products fit the register, both give the saturated exact sum, and count nothing if that fits too.
// `ags` keeps a queue of products for each sign, and adds the *head* of one or the other. For it,
// it is enough that the products lie no further apart than the register's two ends, since one of
// the two heads then always fits. The other dot products are *unsettled*, and only they need these
// kernels.
#pragma once

#include <cstdint>

#include "kernels/isa.h"
#include "kernels/slab.h"
#include "mgs/numerics.h"
#include "util/buffer.h"

namespace mgs {

// Why a dot product is unsettled, as bits.
inline constexpr uint8_t kNeedsCounts = 1;  // its exact sum does not fit
inline constexpr uint8_t kNeedsSteps = 2;   // its products are too large

// The slab's sums start as the saturated exact ones. The two arrays are laid out like them.
struct ReorderingJob {
  const IntSlab& slab;
  const uint8_t* needs;  // 0 for a dead lane, and beyond the last
  const int32_t* exact;
  int acc_bits;
  int32_t max_product;  // of the magnitudes
};

Counts AgsDot(Isa isa, const ReorderingJob& job, Buffer& panel);
Counts SortedDot(Isa isa, const ReorderingJob& job, Buffer& panel);

}  // namespace mgs
