// Each lane holds the terms of one dot product, which a sorting network puts in falling order with
// the zeros in the middle. The pairs of a round are then at the same places in all lanes: the first
// with the last, the second with the one before the last, and so on.
#include "kernels/sorted_dot.h"

#include <algorithm>
#include <bit>
#include <utility>
#include <vector>

#include "kernels/dispatch.h"
#include "numerics/registers.h"
#include "util/stop.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/sorted_dot.cc"
#include <hwy/foreach_target.h>

#include "kernels/vector_ops-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {
namespace {

template <typename T>
class SortedLanes {
 public:
  SortedLanes(RegisterRange range, const IntBlock& block, Buffer& panel)
      : range_(range), block_(block), terms_(panel.Reserve<T>(block.length * kLanes<T>)) {}

  Counts Run(std::span<const BlockOutput> outputs) {
    for (size_t first = 0; first < outputs.size(); first += kLanes<T>) {
      const auto batch = outputs.subspan(first, std::min(kLanes<T>, outputs.size() - first));
      Fill(batch);
      for (size_t changed = count_; changed != 0; changed = AddPairs()) {
        ThrowIfStopped();
        const size_t levels = std::bit_width(count_);
        5 * changed < levels* levels && 2 * changed <= count_ ? InsertEnds(changed) : Sort();
        DropZeros();
      }
      for (size_t i = 0; i < batch.size(); ++i)
        block_.Sums(batch[i].row)[batch[i].lane] = AddTheRest(i);
    }
    return {.overflows = overflows_};
  }

 private:
  using D = hn::ScalableTag<T>;
  using V = hn::Vec<D>;

  T* At(size_t place) const { return terms_ + place * kLanes<T>; }

  void Fill(std::span<const BlockOutput> batch) {
    std::fill(At(0), At(block_.length), 0);
    count_ = 0;
    for (size_t i = 0; i < batch.size(); ++i) {
      if (std::exchange(column_lane_, batch[i].lane) != batch[i].lane) {
        column_.clear();
        for (size_t k = 0; k < block_.length; ++k) {
          if (const int16_t code = block_.Lanes(k)[column_lane_]; code != 0)
            column_.emplace_back(k, code);
        }
      }
      const int16_t* row = block_.Row(batch[i].row);
      T* term = terms_ + i;
      for (const auto& [k, code] : column_) {
        *term = static_cast<T>(row[k] * code);
        term += kLanes<T>;
      }
      count_ = std::max(count_, column_.size());
    }
  }

  // Batcher's merge exchange, which takes any number of terms.
  void Sort() const {
    T* const terms = terms_;
    const size_t count = count_;
    const size_t top = std::bit_ceil(count) / 2;
    const auto exchange_all = [&](size_t bit, size_t offset, size_t distance) MGS_INLINED {
      for (size_t i = 0; i + offset + distance < count; i = ((i | bit) + 1) & ~bit) {
        T* high = terms + (i + offset) * kLanes<T>;
        T* low = high + distance * kLanes<T>;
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
    size_t kept = 0;
    for (size_t place = 0; place < count_; ++place) {
      const V terms = hn::Load(D(), At(place));
      if (!hn::AllTrue(D(), hn::Eq(terms, hn::Zero(D())))) hn::Store(terms, D(), At(kept++));
    }
    count_ = kept;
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
  const IntBlock block_;
  T* const terms_;  // [place][lane]
  size_t count_ = 0;
  std::vector<std::pair<size_t, int16_t>> column_;  // one lane's codes that are not zero, by k
  size_t column_lane_ = SIZE_MAX;
  uint64_t overflows_ = 0;
};

Counts SortedDot(RegisterRange range, int32_t max_product, std::span<const BlockOutput> outputs,
                 const IntBlock& block, Buffer& panel) {
  // A lane must hold a product, and the number of a round's pairs.
  if (std::max<size_t>(max_product, block.length / 2) <= hwy::LimitsMax<int16_t>())
    return SortedLanes<int16_t>(range, block, panel).Run(outputs);
  return SortedLanes<int32_t>(range, block, panel).Run(outputs);
}

}  // namespace
}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mgs {

Counts SortedDot(Isa isa, int acc_bits, int32_t max_product, std::span<const BlockOutput> outputs,
                 const IntBlock& block, Buffer& panel) {
  return MGS_KERNEL(isa, SortedDot)(RegisterRange(acc_bits), max_product, outputs, block, panel);
}

}  // namespace mgs
#endif
