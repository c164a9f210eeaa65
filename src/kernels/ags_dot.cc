#include <algorithm>
#include <cstdlib>

#include "kernels/dispatch.h"
#include "kernels/reordering.h"
#include "numerics/registers.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/ags_dot.cc"
#include <hwy/foreach_target.h>

#include "kernels/ags_lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {
namespace {

HWY_INLINE uint64_t Reversed(uint64_t bits) {
  bits = (bits >> 1 & 0x5555555555555555) | (bits & 0x5555555555555555) << 1;
  bits = (bits >> 2 & 0x3333333333333333) | (bits & 0x3333333333333333) << 2;
  bits = (bits >> 4 & 0x0F0F0F0F0F0F0F0F) | (bits & 0x0F0F0F0F0F0F0F0F) << 4;
  return __builtin_bswap64(bits);
}

// If one head always fits, nothing clips until a queue is empty. The clips are then the last
// products of the other sign, as many as make up the `excess` of the exact sum over its limit.
HWY_INLINE uint64_t ClipsAtTheEnd(const SignedTerms& terms, size_t length, int64_t excess) {
  const bool is_negative = excess < 0;
  int64_t left = std::abs(excess);
  uint64_t clips = 0;
  for (size_t stretch = CeilDiv(length, kSignStretch); left > 0;) {
    const Signs signs = terms.SignsOf(--stretch);
    const size_t last = (stretch + 1) * kSignStretch - 1;
    // The lowest bit is found and cleared several times as fast as the highest.
    uint64_t bits = Reversed(is_negative ? signs.Negative() : signs.Positive());
    for (; bits != 0 && left > 0; bits &= bits - 1, ++clips) {
      const size_t k = last - hwy::Num0BitsBelowLS1Bit_Nonzero64(bits);
      left -= std::abs(terms.row[k] * terms.column[k]);
    }
  }
  return clips;
}

template <typename T>
Counts WalkAll(const ReorderingJob& job, Buffer& panel) {
  const size_t length = job.block.length;
  AgsLanes<T> lanes(RegisterRange(job.acc_bits), length);
  uint64_t clips = 0;
  SignedOperands(job.block, panel)
      .ForEach(job.needs, [&](const SignedTerms& terms, size_t place) MGS_INLINED {
        int32_t* sum = job.block.sums + place;
        if ((job.needs[place] & kNeedsSteps) != 0) return lanes.Add(terms, sum);
        clips += ClipsAtTheEnd(terms, length, job.exact[place] - *sum);
      });
  return {.overflows = clips + lanes.Finish()};
}

Counts AgsDot(const ReorderingJob& job, Buffer& panel) {
  // A register that needs steps is smaller than a product.
  const auto largest =
      std::max<size_t>(job.max_product, 2 * AgsLanes<int16_t>::QueueSize(job.block.length));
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
