// FP8 values in FP32 lanes, where their products are exact.
//
// All rounding uses one trick. Let t be a magnitude times 2^(23 - mantissa bits). Adding t to the
// magnitude pushes all but its leading bits out of a float, ties to even, and taking t off again
// leaves the rounded value. A floor under t gives the subnormals their fixed step.
#if defined(MGS_KERNELS_FP8_MATH_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef MGS_KERNELS_FP8_MATH_INL_H_
#undef MGS_KERNELS_FP8_MATH_INL_H_
#else
#define MGS_KERNELS_FP8_MATH_INL_H_
#endif

#include <bit>

#include "kernels/vectors/vector_ops-inl.h"
#include "numerics/formats.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {

template <class D>
class Fp8Math {
 public:
  using V = hn::Vec<D>;
  using DI = hn::RebindToSigned<D>;
  using VI = hn::Vec<DI>;

  explicit Fp8Math(const Fp8Format& format)
      : dropped_bits_(23 - format.mantissa_bits),
        shift_(static_cast<float>(1 << dropped_bits_)),
        tiny_(static_cast<float>(format.tiny())),
        floor_(tiny_ * 0x1p23F),
        max_(format.max),
        has_minus_zero_(format.has_minus_zero()) {}

  // The rounded product, but for saturation. Here t is 1.5 times a power of two, so that a value
  // of either sign leaves it in its octave.
  HWY_INLINE V RoundProduct(V exact) const {
    const VI power = hn::And(Bits(exact), Bits(INFINITY));
    const auto is_kept = hn::RebindMask(D(), hn::Gt(power, Bits(tiny_ / 2)));
    const V octave = hn::BitCast(D(), hn::Max(power, Bits(floor_ / shift_)));
    const V scale = hn::Set(D(), 1.5F * shift_);
    return hn::IfThenElseZero(is_kept,
                              hn::NegMulAdd(octave, scale, hn::MulAdd(octave, scale, exact)));
  }

  HWY_INLINE V Saturate(V value) const {
    return hn::Min(hn::Max(value, hn::Set(D(), -max_)), hn::Set(D(), max_));
  }

  HWY_INLINE V Cast(V value) const {
    const auto [magnitude, t] = Prepare(value);
    return hn::CopySign(hn::Sub(hn::Add(magnitude, t), t), value);
  }

  HWY_INLINE V TruncatedSum(V a, V b) const {
    const VI larger = hn::Max(Bits(hn::Abs(a)), Bits(hn::Abs(b)));
    const VI power = hn::Max(hn::And(larger, Bits(INFINITY)), Bits(floor_ / shift_));
    const VI step = hn::Sub(power, hn::Set(DI(), (23 - dropped_bits_) << 23));
    const V per_step = hn::BitCast(D(), hn::Sub(hn::Set(DI(), 254 << 23), step));
    const VI steps =
        hn::Add(TruncateToInt(hn::Mul(a, per_step)), TruncateToInt(hn::Mul(b, per_step)));
    const VI cut = hn::And(Bits(hn::ConvertTo(D(), steps)), hn::Set(DI(), -(1 << dropped_bits_)));
    return Saturate(hn::Mul(hn::BitCast(D(), cut), hn::BitCast(D(), step)));
  }

  HWY_INLINE VI Encode(V value) const {
    const auto [magnitude, t] = Prepare(value);
    const VI significand = hn::Sub(Bits(hn::Add(magnitude, t)), Bits(t));
    const VI octaves = hn::ShiftRightSame(hn::Sub(Bits(t), Bits(floor_)), dropped_bits_);
    const VI sign = hn::And(hn::ShiftRight<24>(Bits(value)), hn::Set(DI(), kFp8SignBit));
    const VI code = hn::Add(octaves, significand);
    if (has_minus_zero_) return hn::Or(code, sign);
    return hn::IfThenZeroElse(hn::Eq(code, hn::Zero(DI())), hn::Or(code, sign));
  }

  HWY_INLINE V Decode(VI code) const {
    const VI magnitude = hn::And(code, hn::Set(DI(), kFp8SignBit - 1));
    // Field 1 is the octave of floor_ / shift_.
    const VI normal =
        hn::Add(hn::ShiftLeftSame(magnitude, dropped_bits_), Bits(floor_ / shift_ / 2));
    const VI subnormal = Bits(hn::Mul(hn::ConvertTo(D(), magnitude), hn::Set(D(), tiny_)));
    const VI bits = hn::IfThenElse(hn::Lt(normal, Bits(floor_ / shift_)), subnormal, normal);
    return hn::BitCast(D(), hn::Or(bits, hn::ShiftLeft<31>(hn::ShiftRight<7>(code))));
  }

 private:
  struct Prepared {
    V magnitude;
    V t;
  };

  // Magnitudes compare as their bits do, and more ports can compare integers.
  static HWY_INLINE VI Bits(V value) { return hn::BitCast(DI(), value); }
  static HWY_INLINE VI Bits(float value) { return hn::Set(DI(), std::bit_cast<int32_t>(value)); }

  HWY_INLINE Prepared Prepare(V value) const {
    const VI magnitude = hn::Min(Bits(hn::Abs(value)), Bits(max_));
    const V power = hn::BitCast(D(), hn::And(magnitude, Bits(INFINITY)));
    const VI t = hn::Max(Bits(hn::Mul(power, hn::Set(D(), shift_))), Bits(floor_));
    return {hn::BitCast(D(), magnitude), hn::BitCast(D(), t)};
  }

  int dropped_bits_;
  float shift_;
  float tiny_;
  float floor_;
  float max_;
  bool has_minus_zero_;
};

}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
