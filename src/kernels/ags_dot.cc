// Each lane walks the two queues of one dot product: its positive and its negative products. Lanes
// take from their queues at different rates, and gathering is slow. So the next few products of
// every queue are loaded at once as a *window* of vectors, in which a lane moves up by blending.

#include <algorithm>
#include <array>

#include "kernels/dispatch.h"
#include "kernels/reordering.h"
#include "numerics/registers.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/ags_dot.cc"
#include <hwy/foreach_target.h>

#include "kernels/listed_products-inl.h"
#include "kernels/shuffles-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {
namespace {

template <typename T>
class AgsLanes {
 public:
  AgsLanes(RegisterRange range, size_t length)
      : range_(range), stride_(RoundUp(length, kWindow) + kWindow) {
    queues_.Reserve<T>(2 * kLanes<T> * stride_);
  }

  HWY_INLINE void Add(std::span<const T> products, int32_t* sum) {
    const hn::CappedTag<T, kWindow> d;
    T* const positives = queues_.As<T>() + 2 * filled_ * stride_;
    T* const negatives = positives + stride_;
    size_t positive_count = 0;
    size_t negative_count = 0;
    // The signs come first, since some CPUs hold each load until all earlier stores have addresses.
    for (size_t first = 0; first < products.size(); first += 64) {
      const T* from = &products[first];
      uint64_t above =
          BitsOf64(from, [](auto tag, V some) MGS_INLINED { return hn::Gt(some, hn::Zero(tag)); });
      uint64_t below =
          BitsOf64(from, [](auto tag, V some) MGS_INLINED { return hn::Lt(some, hn::Zero(tag)); });
      for (const T* end = from + std::min<size_t>(64, products.size() - first); from != end;
           from += kWindow) {
        const auto some = hn::LoadU(d, from);
        positive_count += StoreChosen128(d, some, above, positives + positive_count);
        negative_count += StoreChosen128(d, some, below, negatives + negative_count);
        above >>= kWindow;
        below >>= kWindow;
      }
    }
    positives_.Set(filled_, positives, positive_count);
    negatives_.Set(filled_, negatives, negative_count);
    sums_[filled_] = sum;
    if (++filled_ == kLanes<T>) Walk();
  }

  // Returns the number of overflows.
  uint64_t Finish() {
    if (filled_ == 0) return overflows_;
    for (size_t lane = filled_; lane < kLanes<T>; ++lane) {
      for (Queues* queues : {&positives_, &negatives_}) {
        queues->ends[lane] = queues->ends[0];
        queues->left[lane] = 0;
      }
    }
    Walk();
    return overflows_;
  }

 private:
  using D = hn::ScalableTag<T>;
  using V = hn::Vec<D>;
  static constexpr size_t kWindow = kShuffleLanes<T>;

  // One for each lane. A window of zeros follows its end.
  struct Queues {
    HWY_INLINE void Set(size_t lane, T* start, size_t count) {
      std::fill_n(start + count, kWindow, 0);
      ends[lane] = start + count;
      left[lane] = static_cast<T>(count);
    }
    HWY_INLINE void LoadWindow(V left_in_lanes, V* window) {
      hn::StoreU(left_in_lanes, D(), left.data());
      asm("" : "+m"(left));  // loading the lanes back is faster than what GCC does to extract them
      HWY_UNROLL(8)
      for (size_t i = 0; i < kWindow; ++i) {
        window[i] = Gather128(D(), [&](size_t part) MGS_INLINED {
          return ends[part * kWindow + i] - left[part * kWindow + i];
        });
      }
      Transpose128(D(), window);
    }

    std::array<const T*, kLanes<T>> ends;
    std::array<T, kLanes<T>> left;
  };

  // No 32-bit lane can overflow.
  static HWY_INLINE V Plus(V a, V b) {
    if constexpr (sizeof(T) == sizeof(int16_t)) {
      return hn::SaturatedAdd(a, b);
    } else {
      return hn::Add(a, b);
    }
  }
  static HWY_INLINE V Minus(V a, V b) {
    if constexpr (sizeof(T) == sizeof(int16_t)) {
      return hn::SaturatedSub(a, b);
    } else {
      return hn::Sub(a, b);
    }
  }

  // 0 for a head that fits, -1 for one that does not, and -2 for none.
  static HWY_INLINE V Standing(V head, hn::Mask<D> is_too_large) {
    const V is_none = hn::VecFromMask(D(), hn::Eq(head, hn::Zero(D())));
    return hn::Add(hn::Add(is_none, is_none), hn::VecFromMask(D(), is_too_large));
  }

  HWY_NOINLINE void Walk() {
    const V zero = hn::Zero(D());
    const V min = hn::Set(D(), static_cast<T>(range_.min));
    const V max = hn::Set(D(), static_cast<T>(range_.max));
    V positives_left = hn::LoadU(D(), positives_.left.data());
    V negatives_left = hn::LoadU(D(), negatives_.left.data());
    V sum = zero;
    V clips = zero;
    V side = hn::Set(D(), -1);  // all ones in the turn of the positives
    while (!hn::AllTrue(D(), hn::Eq(hn::Or(positives_left, negatives_left), zero))) {
      V positives[kWindow];
      V negatives[kWindow];
      positives_.LoadWindow(positives_left, positives);
      negatives_.LoadWindow(negatives_left, negatives);
      V positives_taken = zero;
      V best = zero;
      HWY_UNROLL(8)
      for (size_t step = 0; step < kWindow; ++step) {
        const V positive = Standing(positives[0], hn::Gt(positives[0], Minus(max, sum)));
        const V negative = Standing(negatives[0], hn::Lt(negatives[0], Minus(min, sum)));
        const auto is_positive = hn::Gt(hn::Sub(positive, side), negative);  // a tie keeps the turn
        side = hn::VecFromMask(D(), is_positive);
        const V addend = hn::IfThenElse(is_positive, positives[0], negatives[0]);
        sum = hn::Min(hn::Max(Plus(sum, addend), min), max);
        best = hn::Max(positive, negative);
        clips = CountIf(D(), hn::Eq(best, hn::Set(D(), -1)), clips);
        positives_taken = hn::Sub(positives_taken, side);
        if (step + 1 == kWindow) {
          // If a head has clipped, and the other sign's does not fit even then, all the rest of
          // that queue clips too.
          const auto clipped = hn::Eq(best, hn::Set(D(), -1));
          const V other = hn::IfThenElse(is_positive, negatives[0], positives[0]);
          const auto is_stuck =
              hn::And(clipped, hn::Or(hn::Eq(other, zero), hn::Or(hn::Gt(other, Minus(max, sum)),
                                                                  hn::Lt(other, Minus(min, sum)))));
          const V negatives_taken = hn::Sub(hn::Set(D(), kWindow), positives_taken);
          positives_left = hn::Max(hn::Sub(positives_left, positives_taken), zero);
          negatives_left = hn::Max(hn::Sub(negatives_left, negatives_taken), zero);
          const V rest = hn::IfThenElseZero(
              is_stuck, hn::IfThenElse(is_positive, positives_left, negatives_left));
          clips = hn::Add(clips, rest);
          positives_left = hn::Sub(positives_left, hn::And(side, rest));
          negatives_left = hn::Sub(negatives_left, hn::AndNot(side, rest));
        }
        HWY_UNROLL(8)
        for (size_t i = 0; i + step + 1 < kWindow; ++i) {
          positives[i] = hn::IfThenElse(is_positive, positives[i + 1], positives[i]);
          negatives[i] = hn::IfThenElse(is_positive, negatives[i], negatives[i + 1]);
        }
      }
    }
    std::array<T, kLanes<T>> values;
    hn::StoreU(sum, D(), values.data());
    for (size_t lane = 0; lane < filled_; ++lane) *sums_[lane] = values[lane];
    overflows_ += TotalOfLanes(D(), clips);
    filled_ = 0;
  }

  const RegisterRange range_;
  const size_t stride_;
  Buffer queues_;
  Queues positives_{};
  Queues negatives_{};
  std::array<int32_t*, kLanes<T>> sums_{};
  size_t filled_ = 0;
  uint64_t overflows_ = 0;
};

// If one head always fits, nothing clips until a queue is empty. The clips are then the last
// products of the other sign, as many as make up the `excess` of the exact sum over its limit.
template <typename T>
HWY_INLINE uint64_t ClipsAtTheEnd(std::span<const T> products, int64_t excess) {
  const int sign = excess < 0 ? -1 : 1;
  uint64_t clips = 0;
  excess *= sign;
  for (size_t i = products.size(); excess > 0;) {
    const int64_t magnitude = std::max(sign * products[--i], 0);
    clips += magnitude != 0 ? 1 : 0;
    excess -= magnitude;
  }
  return clips;
}

template <typename T>
Counts WalkAll(const ReorderingJob& job, Buffer& panel) {
  const RegisterRange range(job.acc_bits);
  AgsLanes<T> lanes(range, job.block.length);
  uint64_t clips = 0;
  ListedProducts<T>(job.block, panel)
      .ForEach(job.is_unsettled, [&](const auto& output) MGS_INLINED {
        int32_t* sum = job.block.sums + output.place;
        if (int64_t{output.largest} - output.least > range.max - range.min + 1) {
          lanes.Add(output.products, sum);
        } else if (job.counts) {
          clips += ClipsAtTheEnd(output.products, job.exact[output.place] - *sum);
        }
      });
  return {.overflows = clips + lanes.Finish()};
}

Counts AgsDot(const ReorderingJob& job, Buffer& panel) {
  // A lane must hold the register, a product, and a count of products.
  const auto largest = std::max<int64_t>(
      {RegisterRange(job.acc_bits).max, job.max_product, static_cast<int64_t>(job.block.length)});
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
