// Small additions to Highway. All target-specific code is here or in shuffles-inl.h.
#if defined(MGS_KERNELS_VECTOR_OPS_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef MGS_KERNELS_VECTOR_OPS_INL_H_
#undef MGS_KERNELS_VECTOR_OPS_INL_H_
#else
#define MGS_KERNELS_VECTOR_OPS_INL_H_
#endif

#include <hwy/cache_control.h>
#include <hwy/highway.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <type_traits>

// GCC's inliner gives up on lambdas in large kernels, and the registers then live in memory.
#define MGS_INLINED __attribute__((always_inline))

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

template <typename T>
inline constexpr size_t kLanes = hn::MaxLanes(hn::ScalableTag<T>());

inline constexpr bool kHas32Registers = HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_NEON;
// With these, a comparison gives a bit for each lane. Other instructions obey those at no cost, but
// the comparison itself takes several cycles.
inline constexpr bool kHasMaskRegisters = HWY_TARGET == HWY_AVX3;

// Calls step(tag, i) to cover [0, count) exactly, ending with narrower vectors. A *tag* is
// Highway's name for the type and number of a vector's lanes.
template <typename T, typename Step>
HWY_INLINE void ForEachVector(size_t count, Step step) {
  const hn::CappedTag<T, 4> quad;
  size_t i = 0;
  for (; i + kLanes<T> <= count; i += kLanes<T>) step(hn::ScalableTag<T>(), i);
  for (; i + hn::Lanes(quad) <= count; i += hn::Lanes(quad)) step(quad, i);
  for (; i < count; ++i) step(hn::CappedTag<T, 1>(), i);
}

// The same, for a step that may be repeated on an element. The last vector overlaps the one before.
template <typename T, typename Step>
HWY_INLINE void CoverWithVectors(size_t count, Step step) {
  const auto cover = [&](auto d) MGS_INLINED {
    for (size_t i = 0; i + hn::Lanes(d) < count; i += hn::Lanes(d)) step(d, i);
    step(d, count - hn::Lanes(d));
  };
  if (count >= kLanes<T>) return cover(hn::ScalableTag<T>());
  if (count >= 4) return cover(hn::CappedTag<T, 4>());
  if (count >= 1) cover(hn::CappedTag<T, 1>());
}

// Calls tile(rows, first_row) to cover [first_row, count), with `rows` a compile-time constant.
template <size_t kRows, typename Tile>
HWY_INLINE void ForEachRowTile(size_t count, Tile tile, size_t first_row = 0) {
  for (; first_row + kRows <= count; first_row += kRows) {
    tile(std::integral_constant<size_t, kRows>(), first_row);
  }
  if constexpr (kRows > 1) ForEachRowTile<kRows == 6 ? 4 : kRows / 2>(count, tile, first_row);
}

// As Highway's FirstN(), for a count that is no larger than the vector.
template <class D>
HWY_INLINE hn::Mask<D> FirstLanes(D d, size_t count) {
#if HWY_TARGET == HWY_AVX3
  static_cast<void>(d);
  using Bits = decltype(hn::Mask<D>::raw);
  return hn::Mask<D>{static_cast<Bits>(_bzhi_u64(~uint64_t{0}, static_cast<uint32_t>(count)))};
#else
  return hn::FirstN(d, count);
#endif
}

// Copies at most kMost elements in two pieces of a fixed size, which may overlap.
template <size_t kMost, typename T>
HWY_INLINE void CopyFew(const T* from, size_t count, T* to) {
  if constexpr (kMost > 1) {
    if (count < kMost) return CopyFew<kMost / 2>(from, count, to);
  }
  std::memcpy(to, from, kMost * sizeof(T));
  std::memcpy(to + count - kMost, from + count - kMost, kMost * sizeof(T));
}

// These two touch only the first `count` elements in memory, which is at least one.
template <class D>
HWY_INLINE hn::Vec<D> LoadFirst(D d, const hn::TFromD<D>* from, size_t count) {
  if constexpr (kHasMaskRegisters) return hn::MaskedLoad(FirstLanes(d, count), d, from);
  hn::TFromD<D> lanes[hn::MaxLanes(D())] = {};
  CopyFew<hn::MaxLanes(D())>(from, count, lanes);
  return hn::LoadU(d, lanes);
}

template <class D>
HWY_INLINE void StoreFirst(D d, hn::Vec<D> values, size_t count, hn::TFromD<D>* to) {
  if constexpr (kHasMaskRegisters) return hn::BlendedStore(values, FirstLanes(d, count), d, to);
  hn::TFromD<D> lanes[hn::MaxLanes(D())];
  hn::StoreU(values, d, lanes);
  CopyFew<hn::MaxLanes(D())>(lanes, count, to);
}

// Loads 16-bit integers into lanes of 16 or 32 bits.
template <class D>
HWY_INLINE hn::Vec<D> LoadWidened(D d, const int16_t* from) {
  if constexpr (sizeof(hn::TFromD<D>) == sizeof(int16_t)) {
    return hn::LoadU(d, from);
  } else {
    return hn::PromoteTo(d, hn::LoadU(hn::Rebind<int16_t, D>(), from));
  }
}

// Stores lanes of 16 or 32 bits as 32-bit integers.
template <class D>
HWY_INLINE void StoreWidened(D d, hn::Vec<D> values, int32_t* to) {
  const hn::ScalableTag<int32_t> d32;
  if constexpr (sizeof(hn::TFromD<D>) == sizeof(int32_t)) {
    hn::StoreU(values, d, to);
  } else if constexpr (hn::MaxLanes(D()) == 1) {
    *to = hn::GetLane(values);
  } else {
    const hn::Half<D> half;
    hn::StoreU(hn::PromoteTo(d32, LowerHalf(half, values)), d32, to);
    hn::StoreU(hn::PromoteTo(d32, UpperHalf(half, values)), d32, to + hn::Lanes(d32));
  }
}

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

// Keeps GCC from reordering the integer additions of an unrolled loop, which spills their terms.
template <class V>
HWY_INLINE V InOrder(V sum) {
#if HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_AVX2
  auto raw = sum.raw;
  asm("" : "+v"(raw));
  return V{raw};
#else
  return sum;
#endif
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

// Repeats a table of 16 bytes, aligned to 16, in every 128 bits. A shorter vector gets its start.
template <class D>
HWY_INLINE hn::Vec<D> LoadTable(D d, const hn::TFromD<D>* table) {
  if constexpr (hn::MaxLanes(D()) * sizeof(*table) <= 16) {
    return hn::Load(d, table);
  } else {
    return hn::LoadDup128(d, table);
  }
}

// Looks up each byte in such a table. A negative index gives zero, and one above 15 is undefined.
template <class D>
HWY_INLINE hn::Vec<D> LookUp(D d, const int8_t* table, hn::Vec<D> index) {
#if HWY_TARGET == HWY_SCALAR || HWY_TARGET == HWY_EMU128
  HWY_ALIGN int8_t lanes[hn::MaxLanes(D())];
  hn::Store(index, d, lanes);
  for (int8_t& lane : lanes) lane = lane < 0 ? int8_t{0} : table[lane % 16];
  return hn::Load(d, lanes);
#else
  if constexpr (hn::MaxLanes(D()) < 16) {
    return hn::TableLookupBytesOr0(hn::Load(hn::Full128<int8_t>(), table), index);
  } else {
    return hn::TableLookupBytesOr0(LoadTable(d, table), index);
  }
#endif
}

// Highway saturates lanes of up to 16 bits only.
template <class D>
HWY_INLINE hn::Vec<D> SaturatingAdd(D d, hn::Vec<D> a, hn::Vec<D> b) {
  if constexpr (sizeof(hn::TFromD<D>) <= sizeof(int16_t)) {
    return hn::SaturatedAdd(a, b);
  } else {
    const auto sum = hn::Add(a, b);
    const auto overflowed = hn::Lt(hn::And(hn::Xor(a, sum), hn::Xor(b, sum)), hn::Zero(d));
    const auto limit = hn::Xor(hn::BroadcastSignBit(a), hn::Set(d, hwy::LimitsMax<int32_t>()));
    return hn::IfThenElse(overflowed, limit, sum);
  }
}

using Int32Vector = hn::Vec<hn::ScalableTag<int32_t>>;

// For values that fit 16 bits.
HWY_INLINE auto ToShorts(Int32Vector values) {
  const hn::Rebind<int16_t, hn::ScalableTag<int32_t>> d;
#if HWY_TARGET == HWY_AVX3
  return hn::Vec<decltype(d)>{_mm512_cvtepi32_epi16(values.raw)};
#else
  return hn::DemoteTo(d, values);
#endif
}

// Stores the two results of interleaving, which works within each 128 bits, in their order.
template <class D>
HWY_INLINE void StoreHalves(hn::Vec<D> lower, hn::Vec<D> upper, D d, hn::TFromD<D>* to) {
#if HWY_TARGET == HWY_AVX3
  const auto store = [&](__m512i order, size_t at) MGS_INLINED {
    _mm512_storeu_si512(to + at, _mm512_permutex2var_epi64(lower.raw, order, upper.raw));
  };
  store(_mm512_setr_epi64(0, 1, 8, 9, 2, 3, 10, 11), 0);
  store(_mm512_setr_epi64(4, 5, 12, 13, 6, 7, 14, 15), hn::Lanes(d));
#elif HWY_TARGET == HWY_AVX2
  hn::StoreU(hn::ConcatLowerLower(d, upper, lower), d, to);
  hn::StoreU(hn::ConcatUpperUpper(d, upper, lower), d, to + hn::Lanes(d));
#else
  hn::StoreU(lower, d, to);
  hn::StoreU(upper, d, to + hn::Lanes(d));
#endif
}

// As Highway's StoreInterleaved2(), which on AVX-512 takes more shuffles.
template <class D>
HWY_INLINE void StoreAlternating(hn::Vec<D> even, hn::Vec<D> odd, D d, hn::TFromD<D>* to) {
#if HWY_TARGET == HWY_AVX3
  StoreHalves(hn::InterleaveLower(d, even, odd), hn::InterleaveUpper(d, even, odd), d, to);
#else
  hn::StoreInterleaved2(even, odd, d, to);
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
  asm(".arch_extension dotprod\n\tsdot %0.4s, %1.16b, %2.16b" : "+w"(raw) : "w"(a.raw), "w"(b.raw));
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

// Toward zero. A value that does not fit gives anything, which spares Highway's steps to saturate.
HWY_INLINE Int32Vector TruncateToInt(hn::Vec<hn::ScalableTag<float>> value) {
#if HWY_TARGET == HWY_AVX3
  return Int32Vector{_mm512_cvttps_epi32(value.raw)};
#elif HWY_TARGET == HWY_AVX2
  return Int32Vector{_mm256_cvttps_epi32(value.raw)};
#elif HWY_TARGET == HWY_NEON
  return hn::ConvertTo(hn::ScalableTag<int32_t>(), value);
#else
  const auto fits = hn::Lt(hn::Abs(value), hn::Set(hn::ScalableTag<float>(), 0x1p31F));
  return hn::ConvertTo(hn::ScalableTag<int32_t>(), hn::IfThenElseZero(fits, value));
#endif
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

// a * b + c with one rounding on every target; Highway's MulAdd rounds twice on some.
template <class D>
HWY_INLINE hn::Vec<D> FusedMulAdd(D d, hn::Vec<D> a, hn::Vec<D> b, hn::Vec<D> c) {
#if HWY_TARGET == HWY_SCALAR || HWY_TARGET == HWY_EMU128
  HWY_ALIGN float lanes[3][kLanes<float>];
  hn::Store(a, d, lanes[0]);
  hn::Store(b, d, lanes[1]);
  hn::Store(c, d, lanes[2]);
  for (size_t i = 0; i < hn::Lanes(d); ++i) {
    lanes[2][i] = std::fma(lanes[0][i], lanes[1][i], lanes[2][i]);
  }
  return hn::Load(d, lanes[2]);
#else
  static_cast<void>(d);
  return hn::MulAdd(a, b, c);
#endif
}

}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
