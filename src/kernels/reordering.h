// The policies that add products out of order, `ags` and `sorted`. If all of a dot product's
// products fit the register, both give the saturated exact sum, and count nothing if that fits too.
// The other dot products are *unsettled*, and only they need these kernels.
#pragma once

#include <cstdint>

#include "kernels/dot_block.h"
#include "kernels/isa.h"
#include "mgs/numerics.h"
#include "util/buffer.h"

namespace mgs {

// The block's sums start as the saturated exact ones. The two arrays are laid out like them.
struct ReorderingJob {
  const IntBlock& block;
  const uint8_t* is_unsettled;  // 0 or 1, and 0 for a dead lane
  const int64_t* exact;
  int acc_bits;
  int32_t max_product;  // of the magnitudes
  bool counts;
};

// The kernel's 32-bit lanes hold a register and a product.
inline constexpr int kMaxAgsKernelBits = 30;

Counts AgsDot(Isa isa, const ReorderingJob& job, Buffer& panel);
Counts SortedDot(Isa isa, const ReorderingJob& job, Buffer& panel);

}  // namespace mgs
