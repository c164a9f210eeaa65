// `ags` for long dot products. Each lane walks the two queues of one dot product: the magnitudes of
// its positive and of its negative products. A walk is a series of *runs*, which take from one
// queue for as long as there is *room* up to that end of the register. The head that ends a run is
// *blocked*. It clips only if the other queue's head does not fit either, and in both cases the
// next run is the other queue's.
//
// Gathering is slow, so the next few products of each lane's queue are loaded as a *window*.
//
// A head that is larger than the whole register ends the walk, since all the rest will clip. Narrow
// registers come to that early, which is why the queues are filled only as they run low.
#if defined(MGS_KERNELS_AGS_LANES_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef MGS_KERNELS_AGS_LANES_INL_H_
#undef MGS_KERNELS_AGS_LANES_INL_H_
#else
#define MGS_KERNELS_AGS_LANES_INL_H_
#endif

#include <algorithm>
#include <array>

#include "kernels/reordering/signed_terms-inl.h"
#include "kernels/vectors/masks-inl.h"
#include "numerics/registers.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {

// T holds a product, the register's span, and a place in the two queues.
template <typename T>
class AgsLanes {
 public:
  static constexpr size_t kWindow = kShuffleLanes<T>;
  // A window of zeros follows what has been listed.
  static constexpr size_t QueueSize(size_t length) { return RoundUp(length, kWindow) + kWindow; }

  AgsLanes(RegisterRange range, size_t length)
      : range_(range),
        length_(length),
        queue_size_(QueueSize(length)),
        queues_(memory_.Reserve<T>(2 * kLanes<T> * queue_size_)) {
    rooms_.fill(static_cast<T>(range.max));
    for (size_t lane = 0; lane < kLanes<T>; ++lane) {
      std::fill_n(QueuesOf(lane), kWindow, 0);
      Clear(lane);
    }
    heads_[1] = listed_[1];
  }

  HWY_INLINE void Add(const SignedTerms& terms, int32_t* sum) {
    const size_t lane = hwy::Num0BitsBelowLS1Bit_Nonzero64(free_);
    free_ &= free_ - 1;
    size_t positives = 0;
    size_t negatives = 0;
    for (size_t stretch = 0; stretch * kSignStretch < length_; ++stretch) {
      const Signs signs = terms.SignsOf(stretch);
      positives += hwy::PopCount(signs.Positive());
      negatives += hwy::PopCount(signs.Negative());
    }
    unfitted_ += positives + negatives;
    ends_[0][lane] = static_cast<T>(positives);
    ends_[1][lane] = static_cast<T>(queue_size_ + negatives);
    walks_[lane] = {terms, sum, 0};
    ListStretch(lane, terms);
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
  using Places = std::array<Lanes, 2>;  // in the positive and in the negative queue
  static constexpr uint64_t kAllLanes = ~uint64_t{0} >> (64 - kLanes<T>);

  struct Walk {
    SignedTerms terms;
    int32_t* sum;
    size_t next_stretch;
  };

  T* QueuesOf(size_t lane) const { return queues_ + 2 * lane * queue_size_; }

  HWY_INLINE void Clear(size_t lane) {
    listed_[0][lane] = ends_[0][lane] = 0;
    listed_[1][lane] = ends_[1][lane] = static_cast<T>(queue_size_);
  }

  HWY_INLINE void ListStretch(size_t lane, const SignedTerms& terms) {
    const hn::CappedTag<T, kWindow> d;
    T* const queues = QueuesOf(lane);
    T* positives = queues + listed_[0][lane];
    T* negatives = queues + listed_[1][lane];
    const size_t stretch = walks_[lane].next_stretch++;
    const Signs signs = terms.SignsOf(stretch);
    uint64_t above = signs.Positive();
    uint64_t below = signs.Negative();
    const int16_t* row = terms.row;
    const int16_t* column = terms.column;
    const size_t end = std::min((stretch + 1) * kSignStretch, length_);
    for (size_t k = stretch * kSignStretch; k < end; k += kWindow) {
      const auto some = hn::Abs(hn::Mul(LoadWidened(d, row + k), LoadWidened(d, column + k)));
      positives += StoreChosen(d, some, above, positives);
      negatives += StoreChosen(d, some, below, negatives);
      above >>= kWindow;
      below >>= kWindow;
    }
    hn::StoreU(hn::Zero(d), d, positives);
    hn::StoreU(hn::Zero(d), d, negatives);
    listed_[0][lane] = static_cast<T>(positives - queues);
    listed_[1][lane] = static_cast<T>(negatives - queues);
  }

  HWY_INLINE void LoadWindow(V heads, V* window) const {
    Lanes places;
    hn::StoreU(heads, D(), places.data());
    asm("" : "+m"(places));  // loading the lanes back is faster than what GCC does to extract them
    HWY_UNROLL(8)
    for (size_t i = 0; i < kWindow; ++i) {
      window[i] = Gather128(D(), [&](size_t part) MGS_INLINED {
        return QueuesOf(part * kWindow + i) + places[part * kWindow + i];
      });
    }
    Transpose128(D(), window);
  }

  // Returns how many of the window fit, and takes them off the room.
  static HWY_INLINE V TakeRun(const V* window, V& room) {
    const hn::RebindToUnsigned<D> du;  // in which a negative number is never the least
    V left = room;
    V count = hn::Set(D(), kWindow);
    HWY_UNROLL(8)
    for (size_t i = 0; i < kWindow; ++i) {
      if constexpr (sizeof(T) == sizeof(int16_t)) {
        left = hn::SaturatedSub(left, window[i]);
      } else {
        left = hn::Sub(left, window[i]);
      }
      room = hn::BitCast(D(), hn::Min(hn::BitCast(du, room), hn::BitCast(du, left)));
      count = hn::Add(count, hn::BroadcastSignBit(left));
    }
    return count;
  }

  static HWY_INLINE V Load(const Lanes& lanes) { return hn::LoadU(D(), lanes.data()); }
  static HWY_INLINE void Store(V values, Lanes& lanes) { hn::StoreU(values, D(), lanes.data()); }

  template <class Visit>
  static HWY_INLINE void ForEachBit(uint64_t bits, Visit visit) {
    for (; bits != 0; bits &= bits - 1) visit(hwy::Num0BitsBelowLS1Bit_Nonzero64(bits));
  }

  HWY_NOINLINE void WalkUntilOneEnds() {
    const V zero = hn::Zero(D());
    const V min = hn::Set(D(), static_cast<T>(range_.min));
    const V max = hn::Set(D(), static_cast<T>(range_.max));
    const V span = hn::Sub(max, min);
    V room = Load(rooms_);
    V head = Load(heads_[0]);
    V other_head = Load(heads_[1]);
    auto other_is_blocked = hn::MaskFromVec(Load(other_is_blocked_));
    V fitted = zero;
    for (uint64_t ended = 0; ended == 0;) {
      const auto is_negative = hn::Gt(head, other_head);
      const auto of_this = [&](const Places& places) MGS_INLINED {
        return hn::IfThenElse(is_negative, Load(places[1]), Load(places[0]));
      };
      const V end = of_this(ends_);
      const V other_end = hn::IfThenElse(is_negative, Load(ends_[0]), Load(ends_[1]));
      const V wanted = hn::Min(hn::Add(head, hn::Set(D(), kWindow)), end);
      Lanes wanted_in_lanes;
      Store(wanted, wanted_in_lanes);
      ForEachBit(BitsOf(D(), hn::Lt(of_this(listed_), wanted)), [&](size_t lane) MGS_INLINED {
        const T place = wanted_in_lanes[lane];
        const T& listed = listed_[static_cast<size_t>(place) >= queue_size_ ? 1 : 0][lane];
        while (listed < place) ListStretch(lane, walks_[lane].terms);
      });

      V window[kWindow];
      LoadWindow(head, window);
      const auto other_clips = hn::And(other_is_blocked, hn::Gt(window[0], room));
      other_head = CountIf(D(), other_clips, other_head);
      room = hn::IfThenElse(other_clips, span, room);
      const V count = hn::Min(TakeRun(window, room), hn::Sub(end, head));
      fitted = hn::Add(fitted, count);
      head = hn::Add(head, count);
      const auto is_blocked = hn::Lt(head, wanted);
      const auto turns = hn::Or(is_blocked, hn::Eq(head, end));
      const auto is_over = hn::Or(hn::And(other_clips, hn::Eq(count, zero)),
                                  hn::And(turns, hn::Eq(other_head, other_end)));

      const V last_room = hn::IfThenZeroElse(is_blocked, room);
      Lanes sums;
      Store(hn::IfThenElse(is_negative, hn::Add(min, last_room), hn::Sub(max, last_room)), sums);
      ended = BitsOf(D(), is_over) & ~free_;
      free_ |= ended;
      ForEachBit(ended, [&](size_t lane) MGS_INLINED {
        *walks_[lane].sum = sums[lane];
        Clear(lane);
      });

      const V next_head = hn::IfThenElse(turns, other_head, head);
      other_head = hn::IfThenElse(is_over, hn::Set(D(), static_cast<T>(queue_size_)),
                                  hn::IfThenElse(turns, head, other_head));
      head = hn::IfThenZeroElse(is_over, next_head);
      room = hn::IfThenElse(is_over, max, hn::IfThenElse(turns, hn::Sub(span, room), room));
      other_is_blocked = hn::AndNot(is_over, is_blocked);
    }
    Store(room, rooms_);
    Store(head, heads_[0]);
    Store(other_head, heads_[1]);
    Store(hn::VecFromMask(D(), other_is_blocked), other_is_blocked_);
    unfitted_ -= TotalOfLanes(D(), fitted);
  }

  const RegisterRange range_;
  const size_t length_;
  const size_t queue_size_;
  Buffer memory_;
  T* const queues_;  // [lane][sign][place]
  Places listed_;
  Places ends_;
  std::array<Lanes, 2> heads_{};  // of the queue whose turn it is, and of the other
  Lanes rooms_;
  Lanes other_is_blocked_{};
  std::array<Walk, kLanes<T>> walks_;
  uint64_t free_ = kAllLanes;  // a bit for each lane
  uint64_t unfitted_ = 0;      // the products that are not zero, less those that have fitted
};

}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
