// Each lane walks the two queues of one dot product: its positive and its negative products. Lanes
// take from their queues at different rates, and gathering is slow. So the next few products of
// every queue are loaded at once as a *window* of vectors, in which a lane moves up by blending.
//
// A walk is *stuck* if one head has clipped and the other sign's does not fit even then. All the
// rest will clip, so the lane takes the next dot product. Narrow registers get stuck early, which
// is why the queues are filled only as they run low.
#if defined(MGS_KERNELS_AGS_LANES_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef MGS_KERNELS_AGS_LANES_INL_H_
#undef MGS_KERNELS_AGS_LANES_INL_H_
#else
#define MGS_KERNELS_AGS_LANES_INL_H_
#endif

#include <algorithm>
#include <array>

#include "kernels/signed_terms-inl.h"
#include "numerics/registers.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {

// T holds the register, a product, and a count of products.
template <typename T>
class AgsLanes {
 public:
  AgsLanes(RegisterRange range, size_t length)
      : range_(range), length_(length), stride_(RoundUp(length, kWindow) + kWindow) {
    const size_t size = 2 * kLanes<T> * stride_;
    T* const empty = queues_.Reserve<T>(size + kWindow) + size;
    std::fill_n(empty, kWindow, 0);
    positives_.ends.fill(empty);
    negatives_.ends.fill(empty);
  }

  HWY_INLINE void Add(const SignedTerms& terms, int32_t* sum) {
    const size_t lane = hwy::Num0BitsBelowLS1Bit_Nonzero64(free_);
    free_ &= free_ - 1;
    for (size_t stretch = 0; stretch * kSignStretch < length_; ++stretch)
      unfitted_ += hwy::PopCount(terms.SignsOf(stretch).nonzero);
    walks_[lane] = {terms, sum, 0};
    positives_.ends[lane] = queues_.As<T>() + 2 * lane * stride_;
    negatives_.ends[lane] = positives_.ends[lane] + stride_;
    Fill(lane, terms, 0, 0);
    if (free_ == 0) WalkUntilOneEnds();
  }

  // Returns the number of overflows.
  uint64_t Finish() {
    while (free_ != kAllLanes) WalkUntilOneEnds();
    return unfitted_;
  }

 private:
  using D = hn::ScalableTag<T>;
  using V = hn::Vec<D>;
  using Lanes = std::array<T, kLanes<T>>;
  static constexpr size_t kWindow = kShuffleLanes<T>;
  static constexpr uint64_t kAllLanes = (uint64_t{1} << kLanes<T>)-1;

  struct Walk {
    SignedTerms terms;
    int32_t* sum;
    size_t listed;  // values of k
  };

  // One for each lane. A window of zeros follows its end.
  struct Queues {
    HWY_INLINE void LoadWindow(V* window) const {
      HWY_UNROLL(8)
      for (size_t i = 0; i < kWindow; ++i) {
        window[i] = Gather128(D(), [&](size_t part) MGS_INLINED {
          return ends[part * kWindow + i] - left[part * kWindow + i];
        });
      }
      Transpose128(D(), window);
    }

    std::array<T*, kLanes<T>> ends;
    Lanes left{};
  };

  // Lists products until both queues hold a window, or none are left.
  HWY_NOINLINE void Fill(size_t lane, const SignedTerms terms, size_t positives_left, size_t negatives_left) {
    const hn::CappedTag<T, kWindow> d;
    const size_t length = length_;
    size_t k = walks_[lane].listed;
    T* positives = positives_.ends[lane];
    T* negatives = negatives_.ends[lane];
    const T* const positive_head = positives - positives_left;
    const T* const negative_head = negatives - negatives_left;
    do {
      const Signs signs = terms.SignsOf(k / kSignStretch);
      uint64_t above = signs.Positive();
      uint64_t below = signs.Negative();
      for (const size_t end = std::min(k + kSignStretch, length); k < end; k += kWindow) {
        const auto some = hn::Mul(LoadWidened(d, terms.row + k), LoadWidened(d, terms.column + k));
        positives += StoreChosen128(d, some, above, positives);
        negatives += StoreChosen128(d, some, below, negatives);
        above >>= kWindow;
        below >>= kWindow;
      }
    } while (k < length && std::min(positives - positive_head, negatives - negative_head) <
                               static_cast<ptrdiff_t>(kWindow));
    hn::StoreU(hn::Zero(d), d, positives);
    hn::StoreU(hn::Zero(d), d, negatives);
    positives_.ends[lane] = positives;
    negatives_.ends[lane] = negatives;
    positives_.left[lane] = static_cast<T>(positives - positive_head);
    negatives_.left[lane] = static_cast<T>(negatives - negative_head);
    walks_[lane].listed = k;
    unlisted_ = (unlisted_ & ~(uint64_t{1} << lane)) | uint64_t{k < length} << lane;
  }

  // No 32-bit lane can overflow.
  static HWY_INLINE V Plus(V a, V b) {
    if constexpr (sizeof(T) == sizeof(int16_t)) {
      return hn::SaturatedAdd(a, b);
    } else {
      return hn::Add(a, b);
    }
  }

  // 0 for a head that fits, -1 for one that does not, and -2 for none.
  static HWY_INLINE V Standing(V head, hn::Mask<D> is_too_large) {
    const V is_none = hn::VecFromMask(D(), hn::Eq(head, hn::Zero(D())));
    return hn::Add(hn::Add(is_none, is_none), hn::VecFromMask(D(), is_too_large));
  }

  HWY_NOINLINE void WalkUntilOneEnds() {
    const V zero = hn::Zero(D());
    const V min = hn::Set(D(), static_cast<T>(range_.min));
    const V max = hn::Set(D(), static_cast<T>(range_.max));
    const V window = hn::Set(D(), kWindow);
    V sum = hn::LoadU(D(), sums_.data());
    V side = hn::Not(hn::LoadU(D(), on_negatives_.data()));  // all ones on the positives
    V fitted = zero;
    for (uint64_t ended = 0; ended == 0;) {
      V positives[kWindow];
      V negatives[kWindow];
      positives_.LoadWindow(positives);
      negatives_.LoadWindow(negatives);
      V positives_taken = zero;
      V best = zero;
      HWY_UNROLL(8)
      for (size_t step = 0; step < kWindow; ++step) {
        const V positive = Standing(positives[0], hn::Gt(positives[0], hn::Sub(max, sum)));
        const V negative = Standing(negatives[0], hn::Lt(negatives[0], hn::Sub(min, sum)));
        const auto is_positive = hn::Gt(hn::Sub(positive, side), negative);  // a tie keeps the turn
        side = hn::VecFromMask(D(), is_positive);
        const V addend = hn::IfThenElse(is_positive, positives[0], negatives[0]);
        sum = hn::Min(hn::Max(Plus(sum, addend), min), max);
        best = hn::Max(positive, negative);
        fitted = CountIf(D(), hn::Eq(best, zero), fitted);
        positives_taken = hn::Sub(positives_taken, side);
        HWY_UNROLL(8)
        for (size_t i = 0; i + step + 1 < kWindow; ++i) {
          positives[i] = hn::IfThenElse(is_positive, positives[i + 1], positives[i]);
          negatives[i] = hn::IfThenElse(is_positive, negatives[i], negatives[i + 1]);
        }
      }
      const V other = hn::IfThenElse(hn::MaskFromVec(side), negatives[0], positives[0]);
      const V with_other = Plus(sum, other);
      const V last = hn::Min(hn::Max(with_other, min), max);
      const auto other_fits = hn::AndNot(hn::Eq(other, zero), hn::Eq(with_other, last));
      const auto is_over = hn::AndNot(other_fits, hn::Lt(best, zero));
      const auto update = [&](Queues& queues, V taken) MGS_INLINED {
        const V left = hn::Max(hn::Sub(hn::LoadU(D(), queues.left.data()), taken), zero);
        hn::StoreU(hn::IfThenZeroElse(is_over, left), D(), queues.left.data());
        asm("" : "+m"(queues.left));  // loading lanes back is faster than GCC's way to extract them
        return left;
      };
      const V least_left = hn::Min(update(positives_, positives_taken),
                                   update(negatives_, hn::Sub(window, positives_taken)));
      ended = BitsOf(D(), is_over) & ~free_;
      Lanes results;
      hn::StoreU(last, D(), results.data());
      ForEachBit(ended, [&](size_t lane) MGS_INLINED { *walks_[lane].sum = results[lane]; });
      free_ |= ended;
      unlisted_ &= ~ended;
      sum = hn::IfThenZeroElse(is_over, sum);
      side = hn::Or(side, hn::VecFromMask(D(), is_over));
      ForEachBit(BitsOf(D(), hn::Lt(least_left, window)) & unlisted_, [&](size_t lane) MGS_INLINED {
        Fill(lane, walks_[lane].terms, positives_.left[lane], negatives_.left[lane]);
      });
    }
    hn::StoreU(sum, D(), sums_.data());
    hn::StoreU(hn::Not(side), D(), on_negatives_.data());
    unfitted_ -= TotalOfLanes(D(), fitted);
  }

  template <class Visit>
  static HWY_INLINE void ForEachBit(uint64_t bits, Visit visit) {
    for (; bits != 0; bits &= bits - 1) visit(hwy::Num0BitsBelowLS1Bit_Nonzero64(bits));
  }

  const RegisterRange range_;
  const size_t length_;
  const size_t stride_;
  Buffer queues_;
  Queues positives_;
  Queues negatives_;
  Lanes sums_{};
  Lanes on_negatives_{};
  std::array<Walk, kLanes<T>> walks_;
  // A bit for each lane.
  uint64_t free_ = kAllLanes;
  uint64_t unlisted_ = 0;
  uint64_t unfitted_ = 0;  // the products that are not zero, less those that have fitted
};

}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
