#include "kernels/blocks/float_dot.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "kernels/blocks/stretches.h"
#include "kernels/fp32/plain_dot.h"
#include "numerics/settings.h"
#include "util/stop.h"

namespace mgs {
namespace {

// Sets the sums that are no results by the scalar rule.
template <typename SlabType>
Counts FinishByRule(const Numerics& numerics, const SlabType& slab, const Addends& addends) {
  Counts counts;
  std::vector<int32_t> w;
  std::vector<int32_t> x;
  const bool may_be_infinite = MayBeInfinite(numerics);
  slab.ForEachOutput([&](size_t row, size_t lane) {
    float& sum = slab.Sums(row)[lane];
    sum += 0.0F;  // turns -0 into +0
    if (IsResult(sum, may_be_infinite)) {
      counts.infinite_sums += std::isinf(sum) ? 1 : 0;
      return;
    }
    ThrowIfStopped();
    w.assign(slab.Row(row), slab.Row(row) + slab.length);
    x.resize(slab.length);
    for (size_t k = 0; k < slab.length; ++k) x[k] = slab.Lanes(k)[lane];
    sum =
        static_cast<float>(SumOfCodes(numerics, w, x, {counts}, addends ? addends(row, lane) : 0));
  });
  return counts;
}

template <typename SlabType>
void FillSums(const SlabType& slab, float value) {
  std::fill_n(slab.sums, slab.rows * slab.sum_stride, value);
}

template <typename SlabType>
Counts ByRule(const Numerics& numerics, const SlabType& slab, const Addends& addends) {
  FillSums(slab, NAN);
  const Counts counts = FinishByRule(numerics, slab, addends);
  return numerics.counts ? counts : AlwaysKnown(counts);
}

StretchAdder AdderOf(Isa isa, const BlockJob& job) {
  switch (job.rule.adder) {
    case BlockAdder::kAligned:
      return AlignedAdder(isa, job);
    case BlockAdder::kScaledGroups:
      return ScaledGroupsAdder(isa, job);
    case BlockAdder::kAlignedApart:
      return AlignedApartAdder(isa, job);
    case BlockAdder::kExact:
      return ExactAdder(isa, job);
    case BlockAdder::kFlushingTree:
      break;
  }
  return FlushingTreeAdder(isa, job);
}

template <typename SlabType>
Counts InBlocks(Isa isa, const Numerics& numerics, const SlabType& slab, const Addends& addends,
                Buffer& panel) {
  const BlockRule rule = BlockRuleOf(numerics).value();
  const Format format = numerics.format;
  if (isa == Isa::kReference || (rule.adder == BlockAdder::kAligned && !HasAlignedKernel(rule)))
    return ByRule(numerics, slab, addends);
  const bool has_small_products = FamilyOf(format) == Family::kFp8 || format == Format::kFp16;
  const BlockJob job{.rule = rule,
                     .format = format,
                     .flush_every = static_cast<size_t>(numerics.flush_every),
                     .counts = numerics.counts,
                     .has_wide_range = addends || !has_small_products || MayBeInfinite(numerics),
                     .may_be_infinite = MayBeInfinite(numerics)};
  FillSums(slab, 0);
  if (addends) {
    slab.ForEachOutput([&](size_t row, size_t lane) { slab.Sums(row)[lane] = addends(row, lane); });
  }
  Counts counts = AddStretches(isa, job, AdderOf(isa, job), slab, panel);
  if (job.has_wide_range) counts += FinishByRule(numerics, slab, addends);
  if (job.flush_every != 0) {
    const size_t dots = slab.rows * std::count(slab.live, slab.live + slab.lanes, -1);
    counts.flushes = dots * CeilDiv(slab.length, job.flush_every);
  }
  return numerics.counts ? counts : AlwaysKnown(counts);
}

}  // namespace

Counts Fp8BlocksDot(Isa isa, const Numerics& numerics, const Fp8Slab& slab, const Addends& addends,
                    Buffer& panel) {
  return InBlocks(isa, numerics, slab, addends, panel);
}

Counts FloatCodeDot(Isa isa, const Numerics& numerics, const FloatCodeSlab& slab,
                    const Addends& addends, Buffer& panel) {
  if (BlockRuleOf(numerics)) return InBlocks(isa, numerics, slab, addends, panel);
  if (isa == Isa::kReference || numerics.acc != Accumulator::kWide)
    return ByRule(numerics, slab, addends);
  FloatCodeSums(isa, slab, panel);
  return FinishByRule(numerics, slab, addends);
}

}  // namespace mgs
