// Moving values between the lanes of vectors: interleaving, transposing, and packing the lanes of a
// mask.
#if defined(MGS_KERNELS_SHUFFLES_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef MGS_KERNELS_SHUFFLES_INL_H_
#undef MGS_KERNELS_SHUFFLES_INL_H_
#else
#define MGS_KERNELS_SHUFFLES_INL_H_
#endif

#include "kernels/vectors/vector_ops-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {

// The lanes of 128 bits, within which vectors shuffle cheaply.
template <typename T>
inline constexpr size_t kShuffleLanes = std::min(16 / sizeof(T), kLanes<T>);

// Stores the i-th 128 bits of a vector at to + i * stride.
template <class D>
HWY_INLINE void Scatter128(D d, hn::Vec<D> vector, hn::TFromD<D>* to, size_t stride) {
  constexpr size_t kParts = hn::MaxLanes(D()) / kShuffleLanes<hn::TFromD<D>>;
  if constexpr (kParts == 1) {
    hn::StoreU(vector, d, to);
  } else {
    const hn::Half<D> half;
    Scatter128(half, LowerHalf(half, vector), to, stride);
    Scatter128(half, UpperHalf(half, vector), to + kParts / 2 * stride, stride);
  }
}

// The reverse: loads the i-th 128 bits from part_at(i).
template <class D, class PartAt>
HWY_INLINE hn::Vec<D> Gather128(D d, PartAt part_at, size_t first = 0) {
  constexpr size_t kParts = hn::MaxLanes(D()) / kShuffleLanes<hn::TFromD<D>>;
  if constexpr (kParts == 1) {
    return hn::LoadU(d, part_at(first));
  } else {
    const hn::Half<D> half;
    return Combine(d, Gather128(half, part_at, first + kParts / 2),
                   Gather128(half, part_at, first));
  }
}

// For a step of 1 or 2. It reads that many whole vectors.
template <size_t kStep, class D>
HWY_INLINE hn::Vec<D> LoadEveryNth(D d, const hn::TFromD<D>* from) {
  if constexpr (kStep == 1 || hn::MaxLanes(D()) == 1) {
    return hn::LoadU(d, from);
  } else {
    return ConcatEven(d, hn::LoadU(d, from + hn::Lanes(d)), hn::LoadU(d, from));
  }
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

// Transposes the square of lanes that kShuffleLanes vectors have in each 128 bits.
template <class D>
HWY_INLINE void Transpose128([[maybe_unused]] D d, [[maybe_unused]] hn::Vec<D>* vectors) {
#if HWY_TARGET != HWY_SCALAR
  constexpr size_t kCount = kShuffleLanes<hn::TFromD<D>>;
  // Each round of interleaving moves one bit of the vector's index into the lane's.
  HWY_UNROLL(3)
  for (size_t bit = 1; bit < kCount; bit *= 2) {
    hn::Vec<D> before[kCount];
    HWY_UNROLL(8)
    for (size_t i = 0; i < kCount; ++i) before[i] = vectors[i];
    HWY_UNROLL(4)
    for (size_t i = 0; i < kCount / 2; ++i) {
      vectors[2 * i] = hn::InterleaveLower(d, before[i], before[i + kCount / 2]);
      vectors[2 * i + 1] = hn::InterleaveUpper(d, before[i], before[i + kCount / 2]);
    }
  }
#endif
}

// Sets to[lane * stride + i] to that lane of load(i), for each i below kShuffleLanes.
template <typename T, class Load>
HWY_INLINE void StoreTransposed(Load load, T* to, size_t stride) {
  constexpr size_t kCount = kShuffleLanes<T>;
  const hn::ScalableTag<T> d;
  hn::Vec<decltype(d)> vectors[kCount];
  HWY_UNROLL(8)
  for (size_t i = 0; i < kCount; ++i) vectors[i] = load(i);
  Transpose128(d, vectors);
  HWY_UNROLL(8)
  for (size_t i = 0; i < kCount; ++i) Scatter128(d, vectors[i], to + i * stride, kCount * stride);
}

// Sets to[column * stride + row] to row_at(row)[column]. It reads up to whole vectors of columns,
// and writes those too, with zeros up to a multiple of 8 rows.
template <class RowAt>
HWY_INLINE void Transpose(size_t rows, size_t columns, RowAt row_at, int16_t* to, size_t stride) {
  const hn::ScalableTag<int16_t> d;
  for (size_t row = 0; row < rows; row += kShuffleLanes<int16_t>) {
    for (size_t column = 0; column < columns; column += kLanes<int16_t>) {
      const auto load = [&](size_t i) MGS_INLINED {
        return row + i < rows ? hn::LoadU(d, row_at(row + i) + column) : hn::Zero(d);
      };
      StoreTransposed(load, to + column * stride + row, stride);
    }
  }
}

// For each choice among kCount lanes, as bits, the shuffle that moves the chosen ones to the front.
// The shuffle's indices count kParts to a lane.
template <typename Index, size_t kCount, size_t kParts>
alignas(16) inline constexpr auto kChosenFirst = [] {
  std::array<std::array<Index, kCount * kParts>, size_t{1} << kCount> orders{};
  for (size_t chosen = 0; chosen < orders.size(); ++chosen) {
    for (size_t i = 0, count = 0; i < kCount * kParts; ++i) {
      if ((chosen >> i / kParts & 1) != 0) orders[chosen][count++] = static_cast<Index>(i);
    }
  }
  return orders;
}();

// Stores a whole vector that starts with the lanes chosen by the lowest of `bits`, and returns
// their number. A vector of more than 128 bits has 32-bit lanes. Highway's Compress() copies
// its table to the stack on every call, so it serves only where it needs none.
template <class D>
HWY_INLINE size_t StoreChosen(D d, hn::Vec<D> values, uint64_t bits, hn::TFromD<D>* to) {
  constexpr size_t kCount = hn::MaxLanes(D());
  bits &= (1 << kCount) - 1;
#if HWY_TARGET != HWY_SCALAR
  constexpr size_t kSize = sizeof(*to);
  if constexpr (kCount * kSize == 16) {
    const auto order =
        hn::Load(hn::Full128<uint8_t>(), kChosenFirst<uint8_t, kCount, kSize>[bits].data());
    values = hn::BitCast(d, hn::TableLookupBytes(values, order));
  } else if constexpr (kHasMaskRegisters) {
    // Compressing straight to memory is slow on AMD's CPUs.
    values = hn::Compress(values, hn::LoadMaskBits(d, reinterpret_cast<const uint8_t*>(&bits)));
  } else {
    values = hn::TableLookupLanes(
        values, hn::SetTableIndices(d, kChosenFirst<int32_t, kCount, 1>[bits].data()));
  }
#endif
  hn::StoreU(values, d, to);
  return hwy::PopCount(bits);
}

}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
