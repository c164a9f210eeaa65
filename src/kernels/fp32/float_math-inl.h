// FP32 functions built only from operations that IEEE 754 defines exactly, so that every target
// gives the same bits. Highway's own versions fuse multiplications on some targets only.
#if defined(MGS_KERNELS_FLOAT_MATH_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef MGS_KERNELS_FLOAT_MATH_INL_H_
#undef MGS_KERNELS_FLOAT_MATH_INL_H_
#else
#define MGS_KERNELS_FLOAT_MATH_INL_H_
#endif

#include "kernels/fp32/elementwise.h"
#include "kernels/vectors/vector_ops-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {

// Adding this leaves no room for a fraction, so the addition rounds half to even.
inline constexpr float kRoundingShift = 0x1.8p23F;

// The nearest integer, for magnitudes below 2^22.
template <class D>
HWY_INLINE auto RoundSmall(D d, hn::Vec<D> value) {
  const hn::RebindToSigned<D> di;
  const auto shift = hn::Set(d, kRoundingShift);
  return hn::Sub(hn::BitCast(di, hn::Add(value, shift)), hn::BitCast(di, shift));
}

// Comparisons, because Min and Max treat NaN and -0 differently on different targets. NaN stays.
template <class D>
HWY_INLINE hn::Vec<D> Clamped(D d, hn::Vec<D> value, float min, float max) {
  // x86's give their second operand unless the first wins the comparison, which is just that.
  if constexpr (HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_AVX2)
    return hn::Min(hn::Set(d, max), hn::Max(hn::Set(d, min), value));
  value = hn::IfThenElse(hn::Lt(value, hn::Set(d, min)), hn::Set(d, min), value);
  return hn::IfThenElse(hn::Gt(value, hn::Set(d, max)), hn::Set(d, max), value);
}

// c0 + x * (c1 + x * (...)).
template <class D, typename... Rest>
HWY_INLINE hn::Vec<D> Polynomial(D d, hn::Vec<D> x, float c0, Rest... rest) {
  if constexpr (sizeof...(rest) == 0) {
    return hn::Set(d, c0);
  } else {
    return hn::Add(hn::Set(d, c0), hn::Mul(x, Polynomial(d, x, rest...)));
  }
}

// e^x = 2^n * e^r with |r| <= ln(2) / 2, where Taylor's series is enough. Results below the normal
// range are zero.
template <class D>
HWY_INLINE hn::Vec<D> Exp(D d, hn::Vec<D> x) {
  const auto inside = Clamped(d, x, kLowestExponent, 89.0F);
  const auto n = RoundSmall(d, hn::Mul(inside, hn::Set(d, 1.44269504F)));
  const auto whole = hn::ConvertTo(d, n);
  // ln(2) in two parts; the first has so few bits that its product is exact.
  const auto r = hn::Sub(hn::Sub(inside, hn::Mul(whole, hn::Set(d, 0.693359375F))),
                         hn::Mul(whole, hn::Set(d, -2.12194440e-4F)));
  const auto series = Polynomial(d, r, 1.0F, 1.0F, 1.0F / 2, 1.0F / 6, 1.0F / 24, 1.0F / 120,
                                 1.0F / 720, 1.0F / 5040);
  // In two factors, because 2^128 is not a float.
  const hn::RebindToSigned<D> di;
  const auto half = hn::ShiftRight<1>(n);
  const auto first = hn::BitCast(d, hn::ShiftLeft<23>(hn::Add(half, hn::Set(di, 127))));
  const auto second =
      hn::BitCast(d, hn::ShiftLeft<23>(hn::Add(hn::Sub(n, half), hn::Set(di, 127))));
  return hn::IfThenZeroElse(hn::Lt(x, hn::Set(d, kLowestExponent)),
                            hn::Mul(hn::Mul(series, first), second));
}

template <class D>
HWY_INLINE hn::Vec<D> Sigmoid(D d, hn::Vec<D> x) {
  const auto one = hn::Set(d, 1.0F);
  return hn::Div(one, hn::Add(one, Exp(d, hn::Neg(x))));
}

// For odd functions: near zero, where `far` loses its relative accuracy, x * near takes over.
template <class D>
HWY_INLINE hn::Vec<D> JoinOdd(D d, hn::Vec<D> x, hn::Vec<D> near, hn::Vec<D> far) {
  return hn::IfThenElse(hn::Lt(hn::Abs(x), hn::Set(d, 0.25F)), hn::Mul(x, near),
                        hn::CopySign(far, x));
}

template <class D>
HWY_INLINE hn::Vec<D> Tanh(D d, hn::Vec<D> x) {
  const auto one = hn::Set(d, 1.0F);
  const auto decay = Exp(d, hn::Mul(hn::Abs(x), hn::Set(d, -2.0F)));
  const auto near =
      Polynomial(d, hn::Mul(x, x), 1.0F, -1.0F / 3, 2.0F / 15, -17.0F / 315, 62.0F / 2835);
  return JoinOdd(d, x, near, hn::Div(hn::Sub(one, decay), hn::Add(one, decay)));
}

// Away from zero this is formula 7.1.26 of Abramowitz and Stegun.
template <class D>
HWY_INLINE hn::Vec<D> Erf(D d, hn::Vec<D> x) {
  const auto one = hn::Set(d, 1.0F);
  const auto square = hn::Mul(x, x);
  const auto t = hn::Div(one, Polynomial(d, hn::Abs(x), 1.0F, 0.3275911F));
  const auto tail = hn::Mul(
      t, Polynomial(d, t, 0.254829592F, -0.284496736F, 1.421413741F, -1.453152027F, 1.061405429F));
  constexpr float kSlope = 1.12837917F;  // 2 / sqrt(pi)
  const auto near =
      Polynomial(d, square, kSlope, -kSlope / 3, kSlope / 10, -kSlope / 42, kSlope / 216);
  return JoinOdd(d, x, near, hn::Sub(one, hn::Mul(tail, Exp(d, hn::Neg(square)))));
}

}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
