// Scalar dot products of integers too long for the 16-bit kernels; see numerics/long_operands.h.
#pragma once

#include <span>
#include <vector>

#include "kernels/slab.h"
#include "mgs/numerics.h"
#include "numerics/sum_order.h"

namespace mgs {

using LongSlab = Slab<int32_t, int64_t>;

template <typename AnySlab>
SumOrder OrderOf(const AnySlab& slab, int tree_lanes) {
  return {slab.length, slab.taps, static_cast<size_t>(tree_lanes)};
}

// Calls visit(row, lane, addends) for each output, of long codes or of short ones.
template <typename AnySlab, typename Visit>
void ForEachDot(const AnySlab& slab, int tree_lanes, Visit visit) {
  std::vector<int64_t> products(slab.length);
  std::vector<int32_t> column(slab.length);
  for (size_t lane = 0; lane < slab.lanes; ++lane) {
    if (slab.live[lane] == 0) continue;
    for (size_t k = 0; k < slab.length; ++k) column[k] = slab.Lanes(k)[lane];
    for (size_t row = 0; row < slab.rows; ++row) {
      for (size_t k = 0; k < slab.length; ++k) products[k] = int64_t{slab.Row(row)[k]} * column[k];
      visit(row, lane, OrderOf(slab, tree_lanes).AddGroups(products));
    }
  }
}

// As IntDot() followed by SubtractZeroPoints().
Counts LongDot(const Numerics& numerics, const LongSlab& slab, int64_t row_zero, int64_t lane_zero);

}  // namespace mgs
