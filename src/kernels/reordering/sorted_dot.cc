// `sorted` adds its largest and its least terms in pairs, and sorts again for the next round.
//
// Each lane holds the terms of one dot product, which a sorting network puts in falling order with
// the zeros in the middle. The pairs of a round are then at the same places in all lanes: the first
// with the last, the second with the one before the last, and so on.

#include <algorithm>
#include <bit>
#include <vector>

#include "kernels/reordering/reordering.h"
#include "kernels/vectors/dispatch.h"
#include "numerics/registers.h"
#include "util/stop.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/reordering/sorted_dot.cc"
#include <hwy/foreach_target.h>

#include "kernels/reordering/listed_products-inl.h"
#include "kernels/vectors/masks-inl.h"
#include "kernels/vectors/shuffles-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {
namespace {

template <typename T>
class SortedLanes {
 public:
  SortedLanes(RegisterRange range, size_t length)
      : range_(range),
        stride_(RoundUp(length, kShuffleLanes<T>)),
        terms_(memory_.Reserve<T>(2 * stride_ * kLanes<T>)),
        lists_(terms_ + stride_ * kLanes<T>) {}

  void Add(std::span<const T> products, int32_t* sum) {
    std::ranges::copy(products, lists_ + filled_ * stride_);
    lengths_[filled_] = products.size();
    sums_[filled_] = sum;
    if (++filled_ == kLanes<T>) RunBatch();
  }

  // Returns the number of overflows.
  uint64_t Finish() {
    if (filled_ != 0) RunBatch();
    return overflows_;
  }

 private:
  using D = hn::ScalableTag<T>;
  using V = hn::Vec<D>;

  T* At(size_t place) const { return terms_ + place * kLanes<T>; }

  HWY_NOINLINE void RunBatch() {
    Fill();
    for (size_t changed = count_; changed != 0; changed = AddPairs()) {
      ThrowIfStopped();
      const size_t levels = std::bit_width(count_);
      5 * changed < levels* levels && 2 * changed <= count_ ? InsertEnds(changed) : Sort();
      DropZeros();
    }
    for (size_t i = 0; i < filled_; ++i) *sums_[i] = AddTheRest(i);
    filled_ = 0;
  }

  void Fill() {
    constexpr size_t kCount = kShuffleLanes<T>;
    std::fill(lengths_.begin() + filled_, lengths_.end(), 0);
    count_ = std::ranges::max(lengths_);
    for (size_t i = 0; i < kLanes<T>; ++i)
      std::fill(lists_ + i * stride_ + lengths_[i], lists_ + i * stride_ + count_, 0);
    for (size_t first = 0; first < count_; first += kCount) {
      V vectors[kCount];
      for (size_t i = 0; i < kCount; ++i) {
        vectors[i] = Gather128(D(), [&](size_t part) MGS_INLINED {
          return lists_ + (part * kCount + i) * stride_ + first;
        });
      }
      Transpose128(D(), vectors);
      for (size_t i = 0; i < kCount; ++i) hn::Store(vectors[i], D(), At(first + i));
    }
  }

  // Batcher's merge exchange, which takes any number of terms.
  void Sort() const {
    T* const terms = terms_;
    const size_t count = count_;
    const size_t top = std::bit_ceil(count) / 2;
    const auto exchange_all = [&](size_t bit, size_t offset, size_t distance) MGS_INLINED {
      if (offset + distance >= count) return;
      // In bytes, which leaves the loop no addresses to work out.
      const size_t end = (count - offset - distance) * sizeof(V);
      const size_t skipped = bit * sizeof(V);
      char* const highs = reinterpret_cast<char*>(terms + offset * kLanes<T>);
      char* const lows = highs + distance * sizeof(V);
      for (size_t i = 0; i < end; i = (i + skipped + sizeof(V)) & ~skipped) {
        T* high = reinterpret_cast<T*>(highs + i);
        T* low = reinterpret_cast<T*>(lows + i);
        const V a = hn::Load(D(), high);
        const V b = hn::Load(D(), low);
        hn::Store(hn::Max(a, b), D(), high);
        hn::Store(hn::Min(a, b), D(), low);
      }
    };
    for (size_t bit = top; bit > 0; bit /= 2) {
      exchange_all(bit, 0, bit);
      for (size_t far = top; far > bit; far /= 2) exchange_all(bit, bit, far - bit);
    }
  }

  // Faster than Sort() if only so many terms at each end are out of order.
  void InsertEnds(size_t changed) const {
    const size_t count = count_;
    T* const terms = terms_;
    const auto at = [&](size_t place) MGS_INLINED { return terms + place * kLanes<T>; };
    for (size_t first = changed; first-- > 0;) {
      V falling = hn::Load(D(), at(first));
      for (size_t place = first; place + 1 < count - changed; ++place) {
        const V next = hn::Load(D(), at(place + 1));
        hn::Store(hn::Max(falling, next), D(), at(place));
        falling = hn::Min(falling, next);
      }
      hn::Store(falling, D(), at(count - changed - 1));
    }
    for (size_t last = count - changed; last < count; ++last) {
      V rising = hn::Load(D(), at(last));
      for (size_t place = last; place > 0; --place) {
        const V next = hn::Load(D(), at(place - 1));
        hn::Store(hn::Min(rising, next), D(), at(place));
        rising = hn::Max(rising, next);
      }
      hn::Store(rising, D(), at(0));
    }
  }

  void DropZeros() {
    // In order, the places that are zero in all lanes lie together.
    const auto first_without = [&](auto test) MGS_INLINED {
      size_t low = 0;
      for (size_t high = count_; low < high;) {
        const size_t middle = (low + high) / 2;
        test(hn::Load(D(), At(middle))) ? low = middle + 1 : high = middle;
      }
      return low;
    };
    const V zero = hn::Zero(D());
    const size_t first =
        first_without([&](V terms) MGS_INLINED { return !hn::AllFalse(D(), hn::Gt(terms, zero)); });
    const size_t end =
        first_without([&](V terms) MGS_INLINED { return hn::AllFalse(D(), hn::Lt(terms, zero)); });
    if (end <= first) return;
    std::copy(At(end), At(count_), At(first));
    count_ -= end - first;
  }

  // Returns the most pairs of any lane.
  size_t AddPairs() {
    const V zero = hn::Zero(D());
    const V min = hn::Set(D(), static_cast<T>(std::max<int64_t>(range_.min, hwy::LimitsMin<T>())));
    const V max = hn::Set(D(), static_cast<T>(std::min<int64_t>(range_.max, hwy::LimitsMax<T>())));
    V fitted = zero;
    size_t pairs = 0;
    for (; 2 * pairs + 1 < count_; ++pairs) {
      const V high = hn::Load(D(), At(pairs));
      const V low = hn::Load(D(), At(count_ - 1 - pairs));
      const auto is_pair = hn::And(hn::Gt(high, zero), hn::Lt(low, zero));
      if (hn::AllFalse(D(), is_pair)) break;
      const V sum = hn::IfThenElseZero(is_pair, hn::Add(high, low));
      const V clipped = hn::Min(hn::Max(sum, min), max);
      fitted = CountIf(D(), hn::Eq(sum, clipped), fitted);
      hn::Store(hn::IfThenElse(is_pair, clipped, high), D(), At(pairs));
      hn::Store(hn::IfThenZeroElse(is_pair, low), D(), At(count_ - 1 - pairs));
    }
    overflows_ += pairs * kLanes<T> - TotalOfLanes(D(), fitted);
    return pairs;
  }

  // The terms have one sign, so after the first addition that clips, all others do.
  int32_t AddTheRest(size_t lane) {
    const bool is_positive = count_ != 0 && At(0)[lane] > 0;
    int64_t sum = 0;
    for (size_t i = 0; i < count_; ++i) {
      const T term = At(is_positive ? i : count_ - 1 - i)[lane];
      if (term == 0) break;
      sum += term;
      overflows_ += range_.Fits(sum) ? 0 : 1;
    }
    return static_cast<int32_t>(range_.Saturate(sum));
  }

  const RegisterRange range_;
  const size_t stride_;
  Buffer memory_;
  T* const terms_;  // [place][lane]
  T* const lists_;  // [lane][place], until the batch is full
  std::array<size_t, kLanes<T>> lengths_{};
  std::array<int32_t*, kLanes<T>> sums_{};
  size_t filled_ = 0;
  size_t count_ = 0;
  uint64_t overflows_ = 0;
};

template <typename T>
Counts SortAll(const ReorderingJob& job, Buffer& panel) {
  SortedLanes<T> lanes(RegisterRange(job.acc_bits), job.slab.length);
  ListedProducts<T>(job.slab, panel).ForEach(job.needs, [&](const auto& output) MGS_INLINED {
    lanes.Add(output.products, job.slab.sums + output.place);
  });
  return {.overflows = lanes.Finish()};
}

Counts SortedDot(const ReorderingJob& job, Buffer& panel) {
  // A lane must hold a product, and the number of a round's pairs.
  const size_t largest = std::max<size_t>(job.max_product, job.slab.length / 2);
  return largest <= hwy::LimitsMax<int16_t>() ? SortAll<int16_t>(job, panel)
                                              : SortAll<int32_t>(job, panel);
}

}  // namespace
}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mgs {

Counts SortedDot(Isa isa, const ReorderingJob& job, Buffer& panel) {
  return MGS_KERNEL(isa, SortedDot)(job, panel);
}

}  // namespace mgs
#endif
