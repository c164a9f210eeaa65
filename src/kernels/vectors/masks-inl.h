// Counting the lanes that a comparison chose, and turning them into bits.
#if defined(MGS_KERNELS_MASKS_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef MGS_KERNELS_MASKS_INL_H_
#undef MGS_KERNELS_MASKS_INL_H_
#else
#define MGS_KERNELS_MASKS_INL_H_
#endif

#include "kernels/vectors/vector_ops-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {

// Adds one where `mask` is set.
template <class D>
HWY_INLINE hn::Vec<D> CountIf(D d, hn::Mask<D> mask, hn::Vec<D> counter) {
#if HWY_TARGET == HWY_AVX3
  return hn::IfThenElse(mask, hn::Add(counter, hn::Set(d, 1)), counter);  // one masked addition
#else
  return hn::Sub(counter, hn::VecFromMask(d, mask));
#endif
}

// Adds `addend` where `mask` is set.
template <class M, class V>
HWY_INLINE V AddWhere(M mask, V sum, V addend) {
  if constexpr (kHasMaskRegisters) return hn::IfThenElse(mask, hn::Add(sum, addend), sum);
  return hn::Add(sum, hn::IfThenElseZero(mask, addend));
}

// A bit for each lane, from the lowest up.
template <class D>
HWY_INLINE uint64_t BitsOf(D d, hn::Mask<D> mask) {
  if constexpr (HWY_TARGET == HWY_AVX2 && sizeof(hn::TFromD<D>) == 2) {
    // Highway would use PEXT, which is very slow on AMD's CPUs before Zen 3.
    const hn::Rebind<int8_t, D> bytes;
    return BitsOf(bytes, hn::MaskFromVec(hn::DemoteTo(bytes, hn::VecFromMask(d, mask))));
  }
  uint8_t bytes[8] = {};
  hn::StoreMaskBits(d, mask, bytes);
  hwy::UnsignedFromSize<(hn::MaxLanes(D()) + 7) / 8> bits = 0;
  std::memcpy(&bits, bytes, sizeof(bits));
  // If GCC 12 widens an AVX-512 mask in the step that makes it, and keeps the result on the stack,
  // it leaves the upper bits there unset. Passing through a register keeps the two steps apart.
  if constexpr (HWY_TARGET == HWY_AVX3) asm("" : "+r"(bits));
  return bits;
}

// A bit for each of 64 elements, where test(tag, vector) gives a mask.
template <typename T, class Test>
HWY_INLINE uint64_t BitsOf64(const T* from, Test test) {
  const hn::ScalableTag<T> d;
  uint64_t bits = 0;
  HWY_UNROLL(8)
  for (size_t i = 0; i < 64; i += kLanes<T>)
    bits |= BitsOf(d, test(d, hn::LoadU(d, from + i))) << i;
  return bits;
}

// Gives each lane a word, in which bit k is set unless the mask is_zero(k) has that lane. `length`
// is at most 64, and the bits from there on are clear.
template <typename T, class IsZero>
HWY_INLINE void FindNonzeros(size_t length, IsZero is_zero, uint64_t* HWY_RESTRICT words) {
  const hn::ScalableTag<T> d;
  constexpr size_t kBits = 8 * sizeof(T);
  HWY_ALIGN T pieces[64 / kBits][kLanes<T>];
  for (size_t first = 0; first < 64; first += kBits) {
    auto bits = hn::Zero(d);
    for (size_t k = std::min(first + kBits, length); k > first; --k)
      bits = CountIf(d, is_zero(k - 1), hn::Add(bits, bits));
    hn::Store(bits, d, pieces[first / kBits]);
  }
  for (size_t i = 0; i < kLanes<T>; ++i) {
    uint64_t zeros = 0;
    for (size_t first = 0; first < 64; first += kBits)
      zeros |= uint64_t{static_cast<std::make_unsigned_t<T>>(pieces[first / kBits][i])} << first;
    words[i] = ~zeros & ~uint64_t{0} >> (64 - length);
  }
}

// Adds up lanes that are not negative. The total may be too large for a lane.
template <class D>
HWY_INLINE uint64_t TotalOfLanes(D d, hn::Vec<D> counter) {
  if constexpr (sizeof(hn::TFromD<D>) == 1 && hn::MaxLanes(D()) >= 8) {
    const auto eights = hn::SumsOf8(hn::BitCast(hn::RebindToUnsigned<D>(), counter));
    return hn::GetLane(hn::SumOfLanes(hn::Repartition<uint64_t, D>(), eights));
  }
  HWY_ALIGN hn::TFromD<D> lanes[hn::MaxLanes(D())];
  hn::Store(counter, d, lanes);
  std::common_type_t<hn::TFromD<D>, int32_t> total = 0;
  for (const auto count : lanes) total += count;
  return static_cast<uint64_t>(total);
}

// Counts the lanes that are set in masks, up to what a lane of its own holds for each. Mask
// registers are counted by the scalar units, which have nothing else to do.
template <class D>
class MaskCounter {
 public:
#if HWY_TARGET == HWY_AVX3
  // Written out for the same reason as InOrder().
  HWY_INLINE void Add(hn::Mask<D> mask) {
    uint64_t bits;
#define MGS_COUNT(move) \
  asm(move "; popcnt %1, %1; add %1, %0" : "+r"(total_), "=&r"(bits) : "k"(mask.raw) : "cc")
    if constexpr (sizeof(mask.raw) == 1) MGS_COUNT("kmovb %2, %k1");
    if constexpr (sizeof(mask.raw) == 2) MGS_COUNT("kmovw %2, %k1");
    if constexpr (sizeof(mask.raw) == 4) MGS_COUNT("kmovd %2, %k1");
    if constexpr (sizeof(mask.raw) == 8) MGS_COUNT("kmovq %2, %1");
#undef MGS_COUNT
  }
  HWY_INLINE uint64_t Total() const { return total_; }

 private:
  uint64_t total_ = 0;
#else
  MaskCounter() : lanes_(hn::Zero(D())) {}

  HWY_INLINE void Add(hn::Mask<D> mask) { lanes_ = CountIf(D(), mask, lanes_); }
  HWY_INLINE uint64_t Total() const { return TotalOfLanes(D(), lanes_); }

 private:
  hn::Vec<D> lanes_;
#endif
};

}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
