#include "kernels/integers/long_dot.h"

#include "numerics/settings.h"
#include "util/stop.h"

namespace mgs {

Counts LongDot(const Numerics& numerics, const LongSlab& block, int64_t row_zero,
               int64_t lane_zero) {
  Counts counts;
  ForEachLongDot(block, [&](size_t row, size_t lane, Products products) {
    ThrowIfStopped();
    int64_t& sum = block.Sums(row)[lane] = Accumulate(numerics, products, {counts});
    for (size_t k = 0; (row_zero != 0 || lane_zero != 0) && k < block.length; ++k) {
      sum -= lane_zero * block.Row(row)[k] + row_zero * (block.Lanes(k)[lane] - lane_zero);
    }
  });
  return numerics.counts ? counts : AlwaysKnown(counts);
}

}  // namespace mgs
