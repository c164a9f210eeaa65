#include "kernels/integers/long_dot.h"

#include "numerics/settings.h"
#include "util/stop.h"

namespace mgs {

Counts LongDot(const Numerics& numerics, const LongSlab& slab, int64_t row_zero,
               int64_t lane_zero) {
  Counts counts;
  ForEachDot(slab, numerics.lanes, [&](size_t row, size_t lane, Products products) {
    ThrowIfStopped();
    int64_t& sum = slab.Sums(row)[lane] = Accumulate(numerics, products, {counts});
    for (size_t k = 0; (row_zero != 0 || lane_zero != 0) && k < slab.length; ++k) {
      sum -= lane_zero * slab.Row(row)[k] + row_zero * (slab.Lanes(k)[lane] - lane_zero);
    }
  });
  return numerics.counts ? counts : AlwaysKnown(counts);
}

}  // namespace mgs
