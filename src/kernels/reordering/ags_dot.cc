#include <algorithm>
#include <cstdlib>

#include "kernels/reordering/reordering.h"
#include "kernels/vectors/dispatch.h"
#include "numerics/registers.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/reordering/ags_dot.cc"
#include <hwy/foreach_target.h>

#include "kernels/reordering/ags_lanes-inl.h"
#include "kernels/reordering/ags_scans-inl.h"
#include "kernels/vectors/integer_products-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {
namespace {

HWY_INLINE uint64_t Reversed(uint64_t bits) {
  bits = (bits >> 1 & 0x5555555555555555) | (bits & 0x5555555555555555) << 1;
  bits = (bits >> 2 & 0x3333333333333333) | (bits & 0x3333333333333333) << 2;
  bits = (bits >> 4 & 0x0F0F0F0F0F0F0F0F) | (bits & 0x0F0F0F0F0F0F0F0F) << 4;
  return __builtin_bswap64(bits);
}

// The magnitude of the sum of one sign's products in a stretch.
HWY_INLINE int32_t MassOf(const SignedTerms& terms, size_t first, size_t end, bool is_negative) {
  const hn::ScalableTag<int32_t> d;
  const auto abs = [](Int32Vector pairs) MGS_INLINED {
    return OnPairs(pairs, pairs,
                   [](auto codes, auto /*same*/) MGS_INLINED { return hn::Abs(codes); });
  };
  auto sums = hn::Zero(d);
  auto magnitudes = hn::Zero(d);
  for (size_t k = first; k < end; k += 2 * kLanes<int32_t>) {
    const auto row = LoadPairs(terms.row + k);
    const auto column = LoadPairs(terms.column + k);
    sums = hn::Add(sums, MultiplyPairs(row, column));
    magnitudes = hn::Add(magnitudes, MultiplyPairs(abs(row), abs(column)));
  }
  const auto twice = is_negative ? hn::Sub(magnitudes, sums) : hn::Add(magnitudes, sums);
  return hn::GetLane(hn::SumOfLanes(d, twice)) / 2;
}

// If one head always fits, nothing clips until a queue is empty. The clips are then the last
// products of the other sign, as many as make up the `excess` of the exact sum over its limit.
HWY_INLINE uint64_t ClipsAtTheEnd(const SignedTerms& terms, size_t length, int64_t excess) {
  const bool is_negative = excess < 0;
  int64_t left = std::abs(excess);
  const auto bits_of = [&](size_t stretch) MGS_INLINED {
    return is_negative ? terms.SignsOf(stretch).Negative() : terms.SignsOf(stretch).Positive();
  };
  uint64_t clips = 0;
  size_t stretch = (length - 1) / kSignStretch;
  for (size_t end = length; stretch > 0; end = stretch-- * kSignStretch) {
    const int32_t mass = MassOf(terms, stretch * kSignStretch, end, is_negative);
    if (mass >= left) break;
    left -= mass;
    clips += hwy::PopCount(bits_of(stretch));
  }
  // The lowest bit is found and cleared several times as fast as the highest.
  for (uint64_t bits = Reversed(bits_of(stretch)); left > 0; bits &= bits - 1, ++clips) {
    const size_t k = (stretch + 1) * kSignStretch - 1 - hwy::Num0BitsBelowLS1Bit_Nonzero64(bits);
    left -= std::abs(terms.row[k] * terms.column[k]);
  }
  return clips;
}

template <typename T>
Counts WalkAll(const ReorderingJob& job, Buffer& panel) {
  const size_t length = job.slab.length;
  AgsLanes<T> lanes(RegisterRange(job.acc_bits), length);
  uint64_t clips = 0;
  SignedOperands(job.slab, panel)
      .ForEach(job.needs, [&](const SignedTerms& terms, size_t place) MGS_INLINED {
        int32_t* sum = job.slab.sums + place;
        if ((job.needs[place] & kNeedsSteps) != 0) return lanes.Add(terms, sum);
        clips += ClipsAtTheEnd(terms, length, job.exact[place] - *sum);
      });
  return {.overflows = clips + lanes.Finish()};
}

Counts AgsDot(const ReorderingJob& job, Buffer& panel) {
  if (AgsScans::Takes(job)) return {.overflows = AgsScans(job).Run()};
  // A register that needs steps is smaller than a product.
  const auto largest =
      std::max<size_t>(job.max_product, 2 * AgsLanes<int16_t>::QueueSize(job.slab.length));
  return largest <= hwy::LimitsMax<int16_t>() ? WalkAll<int16_t>(job, panel)
                                              : WalkAll<int32_t>(job, panel);
}

}  // namespace
}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mgs {

Counts AgsDot(Isa isa, const ReorderingJob& job, Buffer& panel) {
  return MGS_KERNEL(isa, AgsDot)(job, panel);
}

}  // namespace mgs
#endif
