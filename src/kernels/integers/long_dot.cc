#include "kernels/integers/long_dot.h"

#include "kernels/integers/long_sums.h"
#include "numerics/settings.h"
#include "util/stop.h"

namespace mgs {

Counts LongDot(Isa isa, const Numerics& numerics, OperandRanges codes, const LongSlab& slab,
               Buffer& panel) {
  const std::optional<OnOverflow> on_overflow = RegisterOf(numerics.acc);
  const bool needs_only_sums =
      numerics.acc == Accumulator::kWide || (on_overflow && Spills(numerics) && !numerics.counts);
  Counts counts;
  if (isa == Isa::kReference || (!needs_only_sums && !on_overflow)) {
    ForEachDot(slab, numerics.lanes, [&](size_t row, size_t lane, Products products) {
      ThrowIfStopped();
      slab.Sums(row)[lane] = Accumulate(numerics, products, {counts});
    });
    return numerics.counts ? counts : AlwaysKnown(counts);
  }
  if (needs_only_sums) {
    LongSums(isa, slab, codes, panel);
  } else {
    counts = LongRegisters(isa, numerics, *on_overflow, slab);
    counts.flushes = FlushesOf(numerics, slab);
  }
  if (numerics.wide_bits != 0) {
    slab.ForEachOutput([&](size_t row, size_t lane) {
      slab.Sums(row)[lane] = CutToWideBits(numerics, slab.Sums(row)[lane], {counts});
    });
  }
  return numerics.counts ? counts : AlwaysKnown(counts);
}

}  // namespace mgs
