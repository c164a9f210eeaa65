// Scalar work on a slab of integers, whose codes may be short or long, and which may be a stack.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "kernels/slab.h"
#include "numerics/registers.h"
#include "numerics/sum_order.h"
#include "util/buffer.h"

namespace mgs {

template <typename AnySlab>
SumOrder OrderOf(const AnySlab& slab, int tree_lanes) {
  return {slab.length, slab.taps, static_cast<size_t>(tree_lanes)};
}

template <typename AnySlab>
uint64_t FlushesOf(const Numerics& numerics, const AnySlab& slab) {
  if (numerics.flush_every == 0) return 0;
  const size_t outputs = slab.rows * std::count(slab.live, slab.live + slab.lanes, -1);
  return outputs * CeilDiv<size_t>(OrderOf(slab, numerics.lanes).groups(),
                                   numerics.flush_every / numerics.lanes);
}

// Calls visit(row, lane, addends) for each output.
template <typename AnySlab, typename Visit>
void ForEachDot(const AnySlab& slab, int tree_lanes, Visit visit) {
  std::vector<int64_t> products(slab.length);
  std::vector<int32_t> column(slab.length);
  for (size_t lane = 0; lane < slab.lanes; ++lane) {
    if (slab.live[lane] == 0) continue;
    for (size_t row = 0; row < slab.rows; ++row) {
      for (size_t k = 0; k < slab.length && (row == 0 || slab.is_stack()); ++k)
        column[k] = slab.Lanes(k)[row * slab.stack_stride + lane];
      for (size_t k = 0; k < slab.length; ++k) products[k] = int64_t{slab.Row(row)[k]} * column[k];
      visit(row, lane, OrderOf(slab, tree_lanes).AddGroups(products));
    }
  }
}

// Turns sums of products of codes into sums of products of (code - zero point).
template <typename Operand, typename Sum>
void SubtractZeroPoints(const Slab<Operand, Sum>& slab, int64_t row_zero, int64_t lane_zero) {
  if (row_zero == 0 && lane_zero == 0) return;
  // (r - row_zero) * (l - lane_zero) = r * l - lane_zero * r - row_zero * (l - lane_zero)
  std::vector<int64_t> lane_terms(slab.lanes);
  for (size_t row = 0; row < slab.rows; ++row) {
    if (row_zero != 0 && (row == 0 || slab.is_stack())) {
      std::ranges::fill(lane_terms, 0);
      for (size_t k = 0; k < slab.length; ++k) {
        const Operand* codes = slab.Lanes(k) + row * slab.stack_stride;
        for (size_t lane = 0; lane < slab.lanes; ++lane)
          lane_terms[lane] += row_zero * (codes[lane] - lane_zero);
      }
    }
    const int64_t row_sum = std::accumulate(slab.Row(row), slab.Row(row) + slab.length, int64_t{0});
    for (size_t lane = 0; lane < slab.lanes; ++lane) {
      if (slab.live[lane] == 0) continue;
      const int64_t sum = slab.Sums(row)[lane] - lane_zero * row_sum - lane_terms[lane];
      slab.Sums(row)[lane] =
          sizeof(Sum) == sizeof(int32_t) ? CheckedWideSum(sum) : static_cast<Sum>(sum);
    }
  }
}

}  // namespace mgs
