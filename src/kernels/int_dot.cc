#include "kernels/int_dot.h"

#include <algorithm>
#include <limits>
#include <numeric>
#include <vector>

#include "kernels/ags_dot.h"
#include "kernels/narrow_dot.h"
#include "kernels/plain_dot.h"
#include "kernels/sorted_dot.h"

#include "numerics/settings.h"
#include "numerics/sum_bits.h"
#include "util/stop.h"

namespace mgs {
namespace {

void GatherProducts(const IntBlock& block, size_t row, size_t lane, std::span<int64_t> products) {
  for (size_t k = 0; k < block.length; ++k)
    products[k] = int64_t{block.Row(row)[k]} * block.Lanes(k)[lane];
}

// One output by the scalar rule.
class ScalarSteps {
 public:
  ScalarSteps(const Numerics& numerics, const IntBlock& block)
      : numerics_(numerics), block_(block), products_(block.length) {}

  void operator()(size_t row, size_t lane) {
    ThrowIfStopped();
    GatherProducts(block_, row, lane, products_);
    block_.Sums(row)[lane] = CheckedWideSum(Accumulate(numerics_, products_, {counts}));
  }

  Counts counts;

 private:
  const Numerics& numerics_;
  const IntBlock& block_;
  std::vector<int64_t> products_;
};

size_t SafeLength(int32_t max_product) {
  return std::numeric_limits<int32_t>::max() / std::max(max_product, 1);
}

// Runs `kernel` on `part_length` values of k at a time, and adds up its sums in 64 bits.
template <typename Kernel>
std::vector<int64_t> SumInParts(const IntBlock& block, size_t part_length, Kernel kernel) {
  std::vector<int64_t> totals(block.rows * block.sum_stride);
  for (size_t k = 0; k < block.length; k += part_length) {
    kernel(block.Part(k, std::min(part_length, block.length - k)));
    for (size_t first = 0; first < totals.size(); first += block.sum_stride) {
      for (size_t i = first; i < first + block.lanes; ++i) totals[i] += block.sums[i];
    }
  }
  return totals;
}

void StoreChecked(const std::vector<int64_t>& totals, const IntBlock& block) {
  block.ForEachOutput([&](size_t row, size_t lane) {
    block.Sums(row)[lane] = CheckedWideSum(totals[row * block.sum_stride + lane]);
  });
}

std::vector<int64_t> ExactTotals(Isa isa, int32_t max_product, const IntBlock& block,
                                 Buffer& panel) {
  return SumInParts(block, SafeLength(max_product),
                    [&](const IntBlock& part) { WrappingIntDot(isa, part, panel); });
}

// Returns how many of the sums did not fit.
uint64_t CutSums(const IntBlock& block, int bits) {
  const int spare = 32 - bits;
  uint64_t wrapped = 0;
  for (size_t row = 0; row < block.rows; ++row) {
    int32_t* sums = block.Sums(row);
    uint32_t in_row = 0;
    for (size_t lane = 0, lanes = block.lanes; lane < lanes; ++lane) {
      const int32_t cut = static_cast<int32_t>(static_cast<uint32_t>(sums[lane]) << spare) >> spare;
      in_row += static_cast<uint32_t>(cut != sums[lane]) & block.live[lane];
      sums[lane] = cut;
    }
    wrapped += in_row;
  }
  return wrapped;
}

Counts ByRule(Isa /*isa*/, const Numerics& numerics, int32_t /*max_product*/, const IntBlock& block,
              Buffer& /*panel*/) {
  ScalarSteps steps(numerics, block);
  block.ForEachOutput(steps);
  return steps.counts;
}

Counts Exact(Isa isa, const Numerics& numerics, int32_t max_product, const IntBlock& block,
             Buffer& panel) {
  Counts counts;
  if (block.length <= SafeLength(max_product)) {
    WrappingIntDot(isa, block, panel);
    if (numerics.wide_bits != 0) counts.wide_overflows = CutSums(block, numerics.wide_bits);
    return counts;
  }
  const std::vector<int64_t> totals = ExactTotals(isa, max_product, block, panel);
  block.ForEachOutput([&](size_t row, size_t lane) {
    const int64_t total = totals[row * block.sum_stride + lane];
    block.Sums(row)[lane] = CheckedWideSum(CutToWideBits(numerics, total, {counts}));
  });
  return counts;
}

// The narrow register gives only the counts, since the sum is exact.
template <OnOverflow kOnOverflow>
Counts ExactWithCounts(Isa isa, const Numerics& numerics, int32_t max_product,
                       const IntBlock& block, Buffer& panel) {
  Counts counts = NarrowDot(isa, kOnOverflow, numerics.acc_bits, max_product, block, panel);
  return counts += Exact(isa, numerics, max_product, block, panel);
}

template <OnOverflow kOnOverflow>
Counts ClipOrWrap(Isa isa, const Numerics& numerics, int32_t max_product, const IntBlock& block,
                  Buffer& panel) {
  Counts counts;
  const auto kernel = [&](const IntBlock& part) {
    if (kOnOverflow == OnOverflow::kClip || numerics.counts) {
      counts += NarrowDot(isa, kOnOverflow, numerics.acc_bits, max_product, part, panel);
      return;
    }
    // Wrapping at the end gives what wrapping at every step does.
    WrappingIntDot(isa, part, panel);
    part.ForEachOutput([&, range = RegisterRange(numerics.acc_bits)](size_t row, size_t lane) {
      part.Sums(row)[lane] = static_cast<int32_t>(range.Wrap(part.Sums(row)[lane]));
    });
  };
  if (numerics.flush_every == 0) {
    kernel(block);
    return counts;
  }
  const size_t period = numerics.flush_every;
  StoreChecked(SumInParts(block, period, kernel), block);
  const size_t outputs = block.rows * std::count(block.live, block.live + block.lanes, -1);
  counts.flushes = outputs * CeilDiv(block.length, period);
  return counts;
}

// If all its products fit, `ags` and `sorted` give the saturated exact sum, and count nothing if
// that fits too. Only the other dot products need their steps.
Counts Reordering(Isa isa, const Numerics& numerics, int32_t max_product, const IntBlock& block,
                  Buffer& panel) {
  const RegisterRange range(numerics.acc_bits);
  const std::vector<int64_t> exact = ExactTotals(isa, max_product, block, panel);
  const bool all_fit = range.Fits(max_product);
  if (!all_fit) LargestProducts(isa, max_product, block, panel);
  std::vector<BlockOutput> unsettled;
  for (uint32_t lane = 0; lane < block.lanes; ++lane) {
    for (uint32_t row = 0; row < block.rows && block.live[lane] != 0; ++row) {
      int32_t& result = block.Sums(row)[lane];
      const int64_t sum = exact[row * block.sum_stride + lane];
      if ((all_fit || range.Fits(result)) && (range.Fits(sum) || !numerics.counts)) {
        result = static_cast<int32_t>(range.Saturate(sum));
      } else {
        unsettled.push_back({row, lane});
      }
    }
  }
  if (numerics.acc == Accumulator::kSorted)
    return SortedDot(isa, numerics.acc_bits, max_product, unsettled, block, panel);
  if (numerics.acc_bits <= kMaxAgsKernelBits && block.length <= kMaxAgsKernelLength) {
    return AgsDot(isa, numerics.acc_bits, unsettled, block, panel);
  }
  ScalarSteps steps(numerics, block);
  for (const auto [row, lane] : unsettled) steps(row, lane);
  return steps.counts;
}

using IntKernel = decltype(&ByRule);

constexpr auto kIntKernels = std::to_array<std::pair<Accumulator, IntKernel>>({
    {Accumulator::kMgs, ExactWithCounts<OnOverflow::kSpill>},
    {Accumulator::kCounter, ExactWithCounts<OnOverflow::kWrap>},
    {Accumulator::kWide, Exact},
    {Accumulator::kClip, ClipOrWrap<OnOverflow::kClip>},
    {Accumulator::kWrap, ClipOrWrap<OnOverflow::kWrap>},
    {Accumulator::kAgs, Reordering},
    {Accumulator::kSorted, Reordering},
});

IntKernel KernelFor(Isa isa, const Numerics& numerics) {
  if (isa == Isa::kReference) return ByRule;
  if (!numerics.counts && numerics.flush_every == 0 && FactsOf(numerics).shortcuts.sum_is_exact) {
    return Exact;
  }
  for (const auto& [policy, kernel] : kIntKernels) {
    if (policy == numerics.acc) return kernel;
  }
  return ByRule;
}

}  // namespace

Counts IntDot(Isa isa, const Numerics& numerics, int32_t max_product, const IntBlock& block,
              Buffer& panel) {
  const Counts counts = KernelFor(isa, numerics)(isa, numerics, max_product, block, panel);
  return numerics.counts ? counts : AlwaysKnown(counts);
}

Counts IntMgsCounts(Isa isa, int acc_bits, int32_t max_product, const IntBlock& block,
                    Buffer& panel) {
  if (isa == Isa::kReference) return ByRule(isa, {.acc_bits = acc_bits}, max_product, block, panel);
  return NarrowDot(isa, OnOverflow::kSpill, acc_bits, max_product, block, panel);
}

void IntSumBits(Isa isa, int32_t max_product, const IntBlock& block, Buffer& panel) {
  if (isa != Isa::kReference && block.length <= SafeLength(max_product))
    return SumBitsDot(isa, block, panel);
  std::vector<int64_t> products(block.length);
  block.ForEachOutput([&](size_t row, size_t lane) {
    GatherProducts(block, row, lane, products);
    block.Sums(row)[lane] = BitsOfSum(products).Code();
  });
}

void SubtractZeroPoints(const IntBlock& block, int32_t row_zero, int32_t lane_zero) {
  if (row_zero == 0 && lane_zero == 0) return;
  // (r - row_zero) * (l - lane_zero) = r * l - lane_zero * r - row_zero * (l - lane_zero)
  std::vector<int64_t> lane_terms(block.lanes);
  for (size_t k = 0; row_zero != 0 && k < block.length; ++k) {
    for (size_t lane = 0; lane < block.lanes; ++lane) {
      lane_terms[lane] += int64_t{row_zero} * (block.Lanes(k)[lane] - lane_zero);
    }
  }
  for (size_t row = 0; row < block.rows; ++row) {
    const int64_t row_sum =
        std::accumulate(block.Row(row), block.Row(row) + block.length, int64_t{0});
    for (size_t lane = 0; lane < block.lanes; ++lane) {
      int32_t& sum = block.Sums(row)[lane];
      if (block.live[lane] != 0) sum = CheckedWideSum(sum - lane_zero * row_sum - lane_terms[lane]);
    }
  }
}

}  // namespace mgs
