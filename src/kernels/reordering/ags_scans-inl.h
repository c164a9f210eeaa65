// `ags` for short dot products, where making queues would cost more than walking them. Each lane is
// one output, and all lanes take turns between the two signs together. A turn is one *scan* over k,
// in which each lane takes the products that it still has of that sign, until it must stop.
#if defined(MGS_KERNELS_AGS_SCANS_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef MGS_KERNELS_AGS_SCANS_INL_H_
#undef MGS_KERNELS_AGS_SCANS_INL_H_
#else
#define MGS_KERNELS_AGS_SCANS_INL_H_
#endif

#include "kernels/reordering/reordering.h"
#include "kernels/vectors/masks-inl.h"
#include "kernels/vectors/vector_ops-inl.h"
#include "numerics/registers.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {

class AgsScans {
 public:
  static constexpr size_t kMostLength = 32;

  // A 16-bit lane must hold a product, and the distance between the register's ends.
  static bool Takes(const ReorderingJob& job) {
    return job.slab.length <= kMostLength && job.acc_bits < 16 && job.max_product <= INT16_MAX;
  }

  explicit AgsScans(const ReorderingJob& job)
      : slab_(job.slab), needs_(job.needs), range_(job.acc_bits) {}

  // Returns the number of overflows.
  uint64_t Run() {
    const hn::Rebind<uint8_t, D> bytes;
    uint64_t overflows = 0;
    for (size_t row = 0; row < slab_.rows; ++row) {
      for (size_t lane = 0; lane < slab_.lanes; lane += kLanes<int16_t>) {
        const auto needs = hn::LoadU(bytes, needs_ + row * slab_.sum_stride + lane);
        if (!hn::AllTrue(bytes, hn::Eq(needs, hn::Zero(bytes)))) overflows += Sum(row, lane);
      }
    }
    return overflows;
  }

 private:
  using D = hn::ScalableTag<int16_t>;
  using V = hn::Vec<D>;
  using Magnitudes = int16_t[kMostLength][kLanes<int16_t>];  // zero once they are taken

  HWY_INLINE uint64_t Sum(size_t row, size_t lane) const {
    const V zero = hn::Zero(D());
    const V max = hn::Set(D(), static_cast<int16_t>(range_.max));
    const V span = hn::Set(D(), static_cast<int16_t>(range_.max - range_.min));
    const V live = hn::LoadU(D(), slab_.live + lane);
    HWY_ALIGN Magnitudes positives;
    HWY_ALIGN Magnitudes negatives;
    V negative_head = zero;
    for (size_t k = slab_.length; k-- > 0;) {
      const V codes = hn::And(hn::LoadU(D(), slab_.Lanes(k) + lane), live);
      const V product = hn::Mul(hn::Set(D(), slab_.Row(row)[k]), codes);
      const V positive = hn::Max(product, zero);
      const V negative = hn::Sub(positive, product);
      hn::Store(positive, D(), positives[k]);
      hn::Store(negative, D(), negatives[k]);
      negative_head = hn::IfThenElse(hn::Gt(negative, zero), negative, negative_head);
    }
    V clips = zero;
    V room = max;  // up to the end of the register that the next scan moves toward
    for (bool is_done = false; !is_done;) {
      const V positive_head = Scan(positives, span, negative_head, room, clips);
      negative_head = Scan(negatives, span, positive_head, room, clips);
      is_done = hn::AllTrue(D(), hn::Eq(positive_head, zero));
    }
    StoreWidened(D(), hn::Sub(max, room), slab_.Sums(row) + lane);
    return TotalOfLanes(D(), clips);
  }

  // Returns the product at which each lane stopped, or zero. It stops where that does not fit and
  // the other sign's head does.
  HWY_INLINE V Scan(Magnitudes& magnitudes, V span, V other_head, V& room, V& clips) const {
    const hn::RebindToUnsigned<D> du;
    const V zero = hn::Zero(D());
    const V most_room =
        hn::IfThenElse(hn::Eq(other_head, zero), hn::Set(D(), -1), hn::Sub(span, other_head));
    V left = room;  // as if no lane stopped, so that no step waits for the last one's decision
    V room_at_stop = zero;
    V head = zero;
    V stopped = zero;
    for (size_t k = 0; k < slab_.length; ++k) {
      const V magnitude = hn::Load(D(), magnitudes[k]);
      const V too_large = hn::AndNot(stopped, hn::VecFromMask(D(), hn::Gt(magnitude, left)));
      const V stops = hn::AndNot(hn::VecFromMask(D(), hn::Gt(left, most_room)), too_large);
      clips = hn::Sub(clips, hn::Xor(too_large, stops));
      head = hn::Or(head, hn::And(stops, magnitude));
      room_at_stop = hn::Or(room_at_stop, hn::And(stops, left));
      stopped = hn::Or(stopped, stops);
      hn::Store(hn::And(stopped, magnitude), D(), magnitudes[k]);
      left = hn::BitCast(D(), hn::SaturatedSub(hn::BitCast(du, left), hn::BitCast(du, magnitude)));
    }
    room = hn::Sub(span, hn::Max(left, room_at_stop));
    return head;
  }

  const IntSlab slab_;
  const uint8_t* const needs_;
  const RegisterRange range_;
};

}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
