// Multiplying integers of 8, 16 and 32 bits. A *pair* is two 16-bit integers in a lane of 32.
#if defined(MGS_KERNELS_INTEGER_PRODUCTS_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef MGS_KERNELS_INTEGER_PRODUCTS_INL_H_
#undef MGS_KERNELS_INTEGER_PRODUCTS_INL_H_
#else
#define MGS_KERNELS_INTEGER_PRODUCTS_INL_H_
#endif

#include "kernels/vectors/vector_ops-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {

// Two 16-bit integers in each lane. The second may lie in a Buffer's slack.
HWY_INLINE Int32Vector BroadcastPair(const int16_t* from) {
  int32_t pair = 0;
  std::memcpy(&pair, from, sizeof(pair));
  return hn::Set(hn::ScalableTag<int32_t>(), pair);
}

// Consecutive 16-bit integers, two in each lane.
HWY_INLINE Int32Vector LoadPairs(const int16_t* from) {
#if HWY_TARGET == HWY_SCALAR
  return BroadcastPair(from);
#else
  return hn::BitCast(hn::ScalableTag<int32_t>(), hn::LoadU(hn::ScalableTag<int16_t>(), from));
#endif
}

// Applies `op` to the low and to the high 16-bit integers of each lane.
template <class Op>
HWY_INLINE Int32Vector OnPairs(Int32Vector a, Int32Vector b, Op op) {
  const hn::ScalableTag<int32_t> d;
  const hn::ScalableTag<int16_t> d16;
#if HWY_TARGET == HWY_SCALAR
  const auto half = [&](int shift) {
    const auto result = op(hn::Set(d16, static_cast<int16_t>(hn::GetLane(a) >> shift)),
                           hn::Set(d16, static_cast<int16_t>(hn::GetLane(b) >> shift)));
    return uint32_t{static_cast<uint16_t>(hn::GetLane(result))} << shift;
  };
  return hn::Set(d, static_cast<int32_t>(half(0) | half(16)));
#else
  return hn::BitCast(d, op(hn::BitCast(d16, a), hn::BitCast(d16, b)));
#endif
}

// Pairs each 16-bit integer in the lower or the upper half of a's 128 bits with its match in b.
template <bool kUpper>
HWY_INLINE Int32Vector PairUp(Int32Vector a, Int32Vector b) {
  const hn::ScalableTag<int32_t> d;
#if HWY_TARGET == HWY_SCALAR
  const auto half = [](Int32Vector pair) {
    return static_cast<uint32_t>(hn::GetLane(pair)) >> (kUpper ? 16 : 0) & 0xFFFF;
  };
  return hn::Set(d, static_cast<int32_t>(half(a) | half(b) << 16));
#else
  const hn::ScalableTag<int16_t> d16;
  const auto first = hn::BitCast(d16, a);
  const auto second = hn::BitCast(d16, b);
  return hn::BitCast(d, kUpper ? hn::InterleaveUpper(d16, first, second)
                               : hn::InterleaveLower(d16, first, second));
#endif
}

// Each lane holds two 16-bit integers. Returns low * low + high * high.
HWY_INLINE Int32Vector MultiplyPairs(Int32Vector a, Int32Vector b) {
#if HWY_TARGET == HWY_AVX3
  return Int32Vector{_mm512_madd_epi16(a.raw, b.raw)};
#elif HWY_TARGET == HWY_AVX2
  return Int32Vector{_mm256_madd_epi16(a.raw, b.raw)};
#elif HWY_TARGET == HWY_NEON && HWY_ARCH_ARM_A64
  const int16x8_t a16 = vreinterpretq_s16_s32(a.raw);
  const int16x8_t b16 = vreinterpretq_s16_s32(b.raw);
  return Int32Vector(
      vpaddq_s32(vmull_s16(vget_low_s16(a16), vget_low_s16(b16)), vmull_high_s16(a16, b16)));
#else
  const auto low =
      hn::Mul(hn::ShiftRight<16>(hn::ShiftLeft<16>(a)), hn::ShiftRight<16>(hn::ShiftLeft<16>(b)));
  return hn::Add(low, hn::Mul(hn::ShiftRight<16>(a), hn::ShiftRight<16>(b)));
#endif
}

#if HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_AVX2
// The same for two bytes in each 16-bit lane, of which a's have no sign. It saturates.
template <class V>
HWY_INLINE V MultiplyBytePairs(V a, V b) {
#if HWY_TARGET == HWY_AVX3
  return V{_mm512_maddubs_epi16(a.raw, b.raw)};
#else
  return V{_mm256_maddubs_epi16(a.raw, b.raw)};
#endif
}
#endif

// The dot instructions of HasDotInstructions(). They are written out, since the compiler would want
// whole functions compiled for them.
#if HWY_TARGET == HWY_AVX3
#define MGS_VNNI(name) asm(name " %2, %1, %0" : "+v"(raw) : "v"(a.raw), "v"(b.raw))
#elif HWY_TARGET == HWY_AVX2
#define MGS_VNNI(name) asm("%{vex%} " name " %2, %1, %0" : "+x"(raw) : "x"(a.raw), "x"(b.raw))
#endif

inline constexpr bool kHasPairDots = HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_AVX2;
// What the least of the bytes that AddQuadDots() takes in `a` stands for. Those of `b` have a sign.
inline constexpr int32_t kLeastQuadByte = kHasPairDots ? 0 : INT8_MIN;

// sum + MultiplyPairs(a, b).
HWY_INLINE Int32Vector AddPairDots(Int32Vector a, Int32Vector b, Int32Vector sum) {
#ifdef MGS_VNNI
  auto raw = sum.raw;
  MGS_VNNI("vpdpwssd");
  return Int32Vector{raw};
#else
  return hn::Add(sum, MultiplyPairs(a, b));
#endif
}

// The same for four bytes in each lane.
#ifdef MGS_VNNI
HWY_INLINE Int32Vector AddQuadDots(Int32Vector a, Int32Vector b, Int32Vector sum) {
  auto raw = sum.raw;
  MGS_VNNI("vpdpbusd");
  return Int32Vector{raw};
}
#elif HWY_TARGET == HWY_NEON && HWY_ARCH_ARM_A64
HWY_INLINE Int32Vector AddQuadDots(Int32Vector a, Int32Vector b, Int32Vector sum) {
  auto raw = sum.raw;
#ifndef __ARM_FEATURE_DOTPROD
  asm(".arch armv8.2-a+crypto+fp16+dotprod\n\tsdot %0.4s, %1.16b, %2.16b"
      : "+w"(raw)
      : "w"(a.raw), "w"(b.raw));
#else
  asm("sdot %0.4s, %1.16b, %2.16b" : "+w"(raw) : "w"(a.raw), "w"(b.raw));
#endif
  return Int32Vector(raw);
}
#endif
#undef MGS_VNNI

// The product of two 32-bit integers, each in a lane of 64 bits.
template <class V>
HWY_INLINE V MultiplyLong(V a, V b) {
#if HWY_TARGET == HWY_SCALAR
  return hn::Mul(a, b);
#else
  const hn::ScalableTag<int32_t> d;
  return hn::MulEven(hn::BitCast(d, a), hn::BitCast(d, b));
#endif
}

HWY_INLINE Int32Vector MaxOfPairs(Int32Vector a, Int32Vector b) {
  return OnPairs(a, b, [](auto x, auto y) MGS_INLINED { return hn::Max(x, y); });
}

// Times(d, Factor(d, a), LoadFactors(d, b)) is a * b, for operands of 16 bits in lanes of 16 or 32.
// On x86, a pair with a zero multiplies faster than a 32-bit lane.
template <class D>
inline constexpr bool kMultipliesAsPair = sizeof(hn::TFromD<D>) == 4 &&
                                          (HWY_TARGET == HWY_AVX2 || HWY_TARGET == HWY_AVX3);

template <class D>
HWY_INLINE hn::Vec<D> Factor(D d, int16_t a) {
  if constexpr (kMultipliesAsPair<D>) {
    return hn::BitCast(d, hn::Set(hn::Repartition<int16_t, D>(), a));
  } else {
    return hn::Set(d, a);
  }
}

template <class D>
HWY_INLINE hn::Vec<D> LoadFactors(D d, const int16_t* from) {
  if constexpr (kMultipliesAsPair<D>) {
    return hn::PromoteTo(
        d, hn::LoadU(hn::Rebind<uint16_t, D>(), reinterpret_cast<const uint16_t*>(from)));
  } else {
    return LoadWidened(d, from);
  }
}

template <class D>
HWY_INLINE hn::Vec<D> Times(D /*d*/, hn::Vec<D> factor, hn::Vec<D> b) {
  if constexpr (kMultipliesAsPair<D>) {
    return MultiplyPairs(factor, b);
  } else {
    return hn::Mul(factor, b);
  }
}

}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
