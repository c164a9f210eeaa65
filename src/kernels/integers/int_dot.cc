#include "kernels/integers/int_dot.h"

#include <algorithm>
#include <limits>
#include <vector>

#include "kernels/fp32/plain_dot.h"
#include "kernels/integers/any_slab.h"
#include "kernels/integers/byte_dot.h"
#include "kernels/integers/narrow_dot.h"
#include "kernels/integers/pair_dot.h"
#include "kernels/integers/quad_dot.h"
#include "kernels/integers/thin_dot.h"
#include "kernels/integers/tree_dot.h"
#include "kernels/reordering/reordering.h"
#include "numerics/settings.h"
#include "numerics/sum_bits.h"

namespace mgs {
namespace {

size_t SafeLength(int32_t max_product) {
  return std::numeric_limits<int32_t>::max() / std::max(max_product, 1);
}

// Runs `kernel` on `part_length` values of k at a time, and adds up its sums in 64 bits.
template <typename Kernel>
std::vector<int64_t> SumInParts(const IntSlab& slab, size_t part_length, Kernel kernel) {
  std::vector<int64_t> totals(slab.rows * slab.sum_stride);
  for (size_t k = 0; k < slab.length; k += part_length) {
    kernel(slab.Part(k, std::min(part_length, slab.length - k)));
    for (size_t first = 0; first < totals.size(); first += slab.sum_stride) {
      for (size_t i = first; i < first + slab.lanes; ++i) totals[i] += slab.sums[i];
    }
  }
  return totals;
}

void StoreChecked(const std::vector<int64_t>& totals, const IntSlab& slab) {
  slab.ForEachOutput([&](size_t row, size_t lane) {
    slab.Sums(row)[lane] = CheckedWideSum(totals[row * slab.sum_stride + lane]);
  });
}

// All that IntDot() was given.
struct IntJob {
  bool has_safe_length() const { return slab.length <= SafeLength(max_product); }

  Isa isa;
  const Numerics& numerics;
  int32_t max_product;
  const IntSlab& slab;
  Buffer& panel;
  IntHints hints;
};

// Writes the exact sums, modulo 2^32.
void WriteExactSums(const IntJob& job) {
  const IntSlab& slab = job.slab;
  if (job.hints.sums != nullptr) {
    for (size_t row = 0; row < slab.rows; ++row)
      std::copy_n(job.hints.sums + row * job.hints.stride, slab.lanes, slab.Sums(row));
  } else {
    WrappingSums(job.isa, slab, job.hints.codes, job.panel);
  }
}

Counts ByRule(const IntJob& job) {
  return TreeDot(Isa::kReference, job.numerics, job.max_product, job.slab, job.panel);
}

Counts BehindTrees(const IntJob& job) {
  return TreeDot(job.isa, job.numerics, job.max_product, job.slab, job.panel);
}

Counts Exact(const IntJob& job) {
  const IntSlab& slab = job.slab;
  Counts counts;
  if (job.has_safe_length()) {
    WriteExactSums(job);
    if (job.numerics.wide_bits != 0) counts.wide_overflows = CutSums(slab, job.numerics.wide_bits);
    return counts;
  }
  const std::vector<int64_t> totals =
      SumInParts(slab, SafeLength(job.max_product),
                 [&](const IntSlab& part) { WrappingIntDot(job.isa, part, job.panel); });
  slab.ForEachOutput([&](size_t row, size_t lane) {
    const int64_t total = totals[row * slab.sum_stride + lane];
    slab.Sums(row)[lane] = CheckedWideSum(CutToWideBits(job.numerics, total, {counts}));
  });
  return counts;
}

Counts Narrow(const IntJob& job, OnOverflow on_overflow, const IntSlab& part) {
  return NarrowDot(job.isa, on_overflow, job.numerics.acc_bits, job.max_product, part, job.panel);
}

// The narrow register gives only the counts, since the sum is exact.
template <OnOverflow kOnOverflow>
Counts ExactWithCounts(const IntJob& job) {
  // The exact product reads large weights from memory at the least cost, so it goes first if the
  // register leaves its sums alone.
  Counts counts = kOnOverflow == OnOverflow::kSpill ? Exact(job) : Counts{};
  counts += Narrow(job, kOnOverflow, job.slab);
  return kOnOverflow == OnOverflow::kSpill ? counts : counts += Exact(job);
}

template <OnOverflow kOnOverflow>
Counts ClipOrWrap(const IntJob& job) {
  const Numerics& numerics = job.numerics;
  const IntSlab& slab = job.slab;
  Counts counts;
  const auto kernel = [&](const IntSlab& part) {
    if (numerics.counts) {
      // A 16-bit register counts in 16-bit lanes, as fast as SumIfAllFits() runs in 32-bit ones.
      if (job.hints.overflow_is_rare && numerics.acc_bits != 16 &&
          SumIfAllFits(job.isa, numerics.acc_bits, job.max_product, part, job.panel)) {
        return;
      }
      counts += Narrow(job, kOnOverflow, part);
    } else if (kOnOverflow == OnOverflow::kClip) {
      Narrow(job, OnOverflow::kClipUncounted, part);
    } else {
      // Wrapping at the end gives what wrapping at every step does.
      numerics.flush_every == 0 ? WriteExactSums(job) : WrappingIntDot(job.isa, part, job.panel);
      CutSums(part, numerics.acc_bits);
    }
  };
  if (numerics.flush_every == 0) {
    kernel(slab);
    return counts;
  }
  StoreChecked(SumInParts(slab, numerics.flush_every, kernel), slab);
  counts.flushes = FlushesOf(numerics, slab);
  return counts;
}

// For a kernel that takes no stack.
template <Counts (*kKernel)(const IntJob&)>
Counts RowByRow(const IntJob& job) {
  return job.slab.Unstacked([&](const IntSlab& slab) {
    return kKernel({job.isa, job.numerics, job.max_product, slab, job.panel, job.hints});
  });
}

Counts Reordering(const IntJob& job) {
  if (!job.has_safe_length()) return ByRule(job);
  const auto& [isa, numerics, max_product, whole, panel, hints] = job;
  const IntSlab slab = whole;
  const bool is_ags = numerics.acc == Accumulator::kAgs;
  const int if_saturated = numerics.counts ? kNeedsCounts : 0;
  const RegisterRange range(numerics.acc_bits);
  WriteExactSums(job);
  const std::vector<int32_t> exact(slab.sums, slab.Sums(slab.rows));
  // If a product may not fit, the size of each output's products is written in place of its sum.
  // An output whose size is above `most` must be added step by step.
  int32_t most = std::numeric_limits<int32_t>::max();
  if (!range.Fits(max_product)) {
    (is_ags ? ProductSpreads : LargestProducts)(isa, max_product, slab, panel);
    most = static_cast<int32_t>(is_ags ? range.max - range.min - 1 : range.max);
  }
  const auto min = static_cast<int32_t>(range.min);
  const auto max = static_cast<int32_t>(range.max);
  std::vector<uint8_t> needs(exact.size());
  for (size_t row = 0; row < slab.rows; ++row) {
    int32_t* results = slab.Sums(row);
    const int32_t* sums = &exact[row * slab.sum_stride];
    uint8_t* flags = &needs[row * slab.sum_stride];
#pragma omp simd
    for (size_t lane = 0; lane < slab.lanes; ++lane) {
      const int32_t sum = sums[lane];
      const int32_t result = sum < min ? min : (sum > max ? max : sum);
      const int needed =
          (results[lane] > most ? kNeedsSteps : 0) | (result != sum ? if_saturated : 0);
      results[lane] = result;
      flags[lane] = static_cast<uint8_t>(needed & slab.live[lane]);
    }
  }
  const ReorderingJob rest{slab, needs.data(), exact.data(), numerics.acc_bits, max_product};
  return (is_ags ? AgsDot : SortedDot)(isa, rest, panel);
}

Counts InPairs(const IntJob& job) {
  if (job.slab.length > kMostPairedProducts) return ByRule(job);
  return {.overflows = SaturatedPairSums(job.isa, job.slab, job.panel)};
}

using IntKernel = decltype(&ByRule);

constexpr auto kIntKernels = std::to_array<std::pair<Accumulator, IntKernel>>({
    {Accumulator::kMgs, ExactWithCounts<OnOverflow::kSpill>},
    {Accumulator::kCounter, ExactWithCounts<OnOverflow::kWrap>},
    {Accumulator::kWide, Exact},
    {Accumulator::kClip, ClipOrWrap<OnOverflow::kClip>},
    {Accumulator::kWrap, ClipOrWrap<OnOverflow::kWrap>},
    {Accumulator::kAgs, RowByRow<Reordering>},
    {Accumulator::kSorted, RowByRow<Reordering>},
    {Accumulator::kAvx2, RowByRow<InPairs>},
});

IntKernel KernelFor(const Numerics& numerics) {
  if (numerics.lanes > 1 && DependsOnOrder(numerics)) return BehindTrees;
  if (!numerics.counts && numerics.flush_every == 0 && FactsOf(numerics).shortcuts.sum_is_exact) {
    return Exact;
  }
  for (const auto& [policy, kernel] : kIntKernels) {
    if (policy == numerics.acc) return kernel;
  }
  return ByRule;
}

}  // namespace

void WrappingSums(Isa isa, const IntSlab& slab, OperandRanges codes, Buffer& panel) {
  constexpr size_t kLeastRows = 4;  // that share the cost of packing the lanes
  if (!IsThin(slab) && slab.rows >= kLeastRows) {
    if (FitsQuads(isa, codes)) return QuadSums(isa, slab, codes, panel);
    if (!HasDotInstructions(isa) && AreBytesFaster(isa, slab, codes[1]))
      return ByteSums(isa, slab, codes[1], panel);
  }
  WrappingIntDot(isa, slab, panel);
}

uint64_t CutSums(const IntSlab& slab, int bits) {
  const int spare = 32 - bits;
  uint64_t wrapped = 0;
  for (size_t row = 0; row < slab.rows; ++row) {
    int32_t* sums = slab.Sums(row);
    uint32_t in_row = 0;
    for (size_t lane = 0, lanes = slab.lanes; lane < lanes; ++lane) {
      const int32_t cut = static_cast<int32_t>(static_cast<uint32_t>(sums[lane]) << spare) >> spare;
      in_row += static_cast<uint32_t>(cut != sums[lane]) & slab.live[lane];
      sums[lane] = cut;
    }
    wrapped += in_row;
  }
  return wrapped;
}

bool UsesExactSums(const Numerics& numerics) {
  const IntKernel kernel = KernelFor(numerics);
  if (kernel == ClipOrWrap<OnOverflow::kWrap>) return !numerics.counts && numerics.flush_every == 0;
  return kernel != ByRule && kernel != BehindTrees && kernel != RowByRow<InPairs> &&
         kernel != ClipOrWrap<OnOverflow::kClip>;
}

Counts IntDot(Isa isa, const Numerics& numerics, int32_t max_product, const IntSlab& slab,
              Buffer& panel, IntHints hints) {
  const IntKernel kernel = isa == Isa::kReference ? ByRule : KernelFor(numerics);
  const Counts counts = kernel({isa, numerics, max_product, slab, panel, hints});
  return numerics.counts ? counts : AlwaysKnown(counts);
}

Counts IntMgsCounts(Isa isa, int acc_bits, int32_t max_product, const IntSlab& slab,
                    Buffer& panel) {
  if (isa == Isa::kReference) return IntDot(isa, {.acc_bits = acc_bits}, max_product, slab, panel);
  return NarrowDot(isa, OnOverflow::kSpill, acc_bits, max_product, slab, panel);
}

void IntSumBits(Isa isa, int32_t max_product, const IntSlab& slab, Buffer& panel) {
  if (isa != Isa::kReference && slab.length <= SafeLength(max_product))
    return SumBitsDot(isa, slab, panel);
  ForEachDot(slab, 1, [&](size_t row, size_t lane, Products products) {
    slab.Sums(row)[lane] = BitsOfSum(products).Code();
  });
}

}  // namespace mgs
