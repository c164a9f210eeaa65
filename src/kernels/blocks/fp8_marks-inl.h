// Tells from two bytes for each FP8 operand what a block accumulator cuts off their product.
//
// A *mark* has the exponent of a value's lowest set bit in its low byte, and a coarse logarithm of
// the value in its high byte. Both count from the format's least value, and both add up over a
// product. The product loses bits if the first sum is below the place of the cut, and loses all if
// the second is. Zero has the largest bytes, and so does neither.
#if defined(MGS_KERNELS_FP8_MARKS_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef MGS_KERNELS_FP8_MARKS_INL_H_
#undef MGS_KERNELS_FP8_MARKS_INL_H_
#else
#define MGS_KERNELS_FP8_MARKS_INL_H_
#endif

#include "kernels/vectors/integer_products-inl.h"
#include "kernels/vectors/vector_ops-inl.h"
#include "numerics/fp8.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {

// For E4M3 or E5M2. Marks are in the low half of 32-bit lanes.
class Fp8Marks {
 public:
  explicit Fp8Marks(const Fp8Format& format)
      : mantissa_bits_(format.mantissa_bits),
        least_exponent_(format.min_exponent() - format.mantissa_bits) {}

  template <class DI>
  HWY_INLINE hn::Vec<DI> OfValues(DI di, hn::Vec<DI> float_bits) const {
    const hn::RebindToFloat<DI> d;
    const auto bits = hn::And(float_bits, hn::Set(di, 0x7FFFFFFF));
    const auto is_power_of_two = hn::Eq(hn::ShiftLeft<9>(bits), hn::Zero(di));
    const auto higher_bits =
        hn::IfThenZeroElse(is_power_of_two, hn::And(bits, hn::Sub(bits, hn::Set(di, 1))));
    const auto lowest_bit =
        hn::BitCast(di, hn::Sub(hn::BitCast(d, bits), hn::BitCast(d, higher_bits)));
    const auto least = hn::Set(di, (127 + least_exponent_) << 23);
    auto logarithm = hn::ShiftRightSame(hn::Sub(bits, least), 23 - mantissa_bits_);
    if (shares_a_step())
      logarithm = hn::Sub(logarithm, hn::ShiftRight<3>(hn::Add(logarithm, hn::Set(di, 2))));
    const auto marks =
        hn::Or(hn::ShiftLeft<8>(logarithm), hn::ShiftRight<23>(hn::Sub(lowest_bit, least)));
    return hn::And(hn::Or(marks, hn::VecFromMask(di, hn::Eq(bits, hn::Zero(di)))),
                   hn::Set(di, 0xFFFF));
  }

  // The cut is at the value that `scale`, a power of two, takes to 1.
  template <class DI>
  HWY_INLINE hn::Vec<DI> OfCut(DI di, hn::Vec<DI> scale_bits) const {
    const auto most = hn::Set(di, 0xFF);
    const auto above_least =
        hn::Sub(hn::Set(di, 127 - 2 * least_exponent_), hn::ShiftRight<23>(scale_bits));
    const auto exponent = hn::Min(hn::Max(above_least, hn::Zero(di)), most);
    const int steps_in_octave = (1 << mantissa_bits_) - (shares_a_step() ? 1 : 0);
    const auto logarithm = hn::Min(MultiplyPairs(exponent, hn::Set(di, steps_in_octave)), most);
    return hn::Or(exponent, hn::ShiftLeft<8>(logarithm));
  }

 private:
  // Two logarithms must add up to an octave just where the product of their mantissas reaches 2.
  // For E4M3, that needs one step for both 1.625 and 1.75.
  bool shares_a_step() const { return mantissa_bits_ == kE4m3.mantissa_bits; }

  int mantissa_bits_;
  int least_exponent_;
};

// Adds one to each byte of `counts` in which a + b < limit.
template <class VI>
HWY_INLINE VI CountSumsBelow(VI limits, VI a, VI b, VI counts) {
  const hn::DFromV<VI> di;
#if HWY_TARGET == HWY_SCALAR
  for (int shift = 0; shift < 32; shift += 8) {
    const auto byte = [=](VI word) { return hn::GetLane(word) >> shift & 0xFF; };
    if (byte(a) + byte(b) < byte(limits)) counts = hn::Add(counts, hn::Set(di, 1 << shift));
  }
  return counts;
#else
  const hn::ScalableTag<uint8_t> d8;
  const auto left = hn::SaturatedSub(hn::SaturatedSub(hn::BitCast(d8, limits), hn::BitCast(d8, a)),
                                     hn::BitCast(d8, b));
  return InOrder(hn::Add(counts, hn::BitCast(di, hn::Min(left, hn::Set(d8, 1)))));
#endif
}

}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
