#include "kernels/blocks/float_dot.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "kernels/blocks/aligned_sums.h"
#include "kernels/fp32/plain_dot.h"
#include "kernels/fp8/fp8_kernels.h"
#include "numerics/settings.h"
#include "util/stop.h"

namespace mgs {
namespace {

// Sets the sums that are not finite by the scalar rule.
template <typename Block>
Counts FinishByRule(const Numerics& numerics, const Block& block, const Addends& addends) {
  Counts counts;
  std::vector<int32_t> w;
  std::vector<int32_t> x;
  block.ForEachOutput([&](size_t row, size_t lane) {
    float& sum = block.Sums(row)[lane];
    sum += 0.0F;  // turns -0 into +0
    if (std::isfinite(sum)) return;
    ThrowIfStopped();
    w.assign(block.Row(row), block.Row(row) + block.length);
    x.resize(block.length);
    for (size_t k = 0; k < block.length; ++k) x[k] = block.Lanes(k)[lane];
    sum =
        static_cast<float>(SumOfCodes(numerics, w, x, {counts}, addends ? addends(row, lane) : 0));
  });
  return counts;
}

template <typename Block>
void FillSums(const Block& block, float value) {
  std::fill_n(block.sums, block.rows * block.sum_stride, value);
}

template <typename Block>
Counts ByRule(const Numerics& numerics, const Block& block, const Addends& addends) {
  FillSums(block, INFINITY);
  const Counts counts = FinishByRule(numerics, block, addends);
  return numerics.counts ? counts : AlwaysKnown(counts);
}

template <typename Block>
Counts InBlocks(Isa isa, const Numerics& numerics, const Block& block, const Addends& addends,
                Buffer& panel) {
  const BlockRule rule = BlockRuleOf(numerics).value();
  const Format format = numerics.format;
  const bool is_fp8 = FamilyOf(format) == Family::kFp8;
  if (isa == Isa::kReference || !HasAlignedKernel(rule) || (is_fp8 && !HasFp8Kernels(format)))
    return ByRule(numerics, block, addends);
  const AlignedJob job{.rule = rule,
                       .flush_every = static_cast<size_t>(numerics.flush_every),
                       .counts = numerics.counts,
                       .has_wide_range = addends || (!is_fp8 && format != Format::kFp16),
                       .fp8 = Info(format).fp8};
  FillSums(block, 0);
  if (addends) {
    block.ForEachOutput(
        [&](size_t row, size_t lane) { block.Sums(row)[lane] = addends(row, lane); });
  }
  Counts counts = AlignedSums(isa, job, block, panel);
  if (job.has_wide_range) counts += FinishByRule(numerics, block, addends);
  if (job.flush_every != 0) {
    const size_t dots = block.rows * std::count(block.live, block.live + block.lanes, -1);
    counts.flushes = dots * CeilDiv(block.length, job.flush_every);
  }
  return numerics.counts ? counts : AlwaysKnown(counts);
}

}  // namespace

Counts Fp8BlocksDot(Isa isa, const Numerics& numerics, const Fp8Slab& block, const Addends& addends,
                    Buffer& panel) {
  return InBlocks(isa, numerics, block, addends, panel);
}

Counts FloatCodeDot(Isa isa, const Numerics& numerics, const FloatCodeSlab& block,
                    const Addends& addends, Buffer& panel) {
  if (BlockRuleOf(numerics)) return InBlocks(isa, numerics, block, addends, panel);
  if (isa == Isa::kReference || numerics.acc != Accumulator::kWide)
    return ByRule(numerics, block, addends);
  FloatCodeSums(isa, block, panel);
  return FinishByRule(numerics, block, addends);
}

}  // namespace mgs
