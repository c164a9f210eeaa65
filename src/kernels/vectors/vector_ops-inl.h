// Small additions to Highway. All target-specific instructions are in this folder.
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

// Keeps GCC from reordering the integer additions of an unrolled loop, which spills their terms,
// and from loading a value again for each use.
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
