// Dot products of long operands; see numerics/long_operands.h.
#pragma once

#include <span>
#include <vector>

#include "kernels/slab.h"
#include "mgs/numerics.h"

namespace mgs {

using LongSlab = Slab<int32_t, int64_t>;

// Calls visit(row, lane, products) for each output.
template <typename Visit>
void ForEachLongDot(const LongSlab& block, Visit visit) {
  std::vector<int64_t> products(block.length);
  std::vector<int32_t> column(block.length);
  for (size_t lane = 0; lane < block.lanes; ++lane) {
    if (block.live[lane] == 0) continue;
    for (size_t k = 0; k < block.length; ++k) column[k] = block.Lanes(k)[lane];
    for (size_t row = 0; row < block.rows; ++row) {
      for (size_t k = 0; k < block.length; ++k)
        products[k] = int64_t{block.Row(row)[k]} * column[k];
      visit(row, lane, std::span<const int64_t>(products));
    }
  }
}

// As IntDot() followed by SubtractZeroPoints().
Counts LongDot(const Numerics& numerics, const LongSlab& block, int64_t row_zero,
               int64_t lane_zero);

}  // namespace mgs
