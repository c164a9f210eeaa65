// What the adders of stretches.h share: how the operands are packed, and how losses are counted.
//
// An operand's *tag* is its biased exponent; see numerics/floats.h. For each k, a panel has two
// vectors of values, and then one that has both their tags, in the halves of its lanes. Each row
// has its values, and then its tags in both halves.
#if defined(MGS_KERNELS_PANELS_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef MGS_KERNELS_PANELS_INL_H_
#undef MGS_KERNELS_PANELS_INL_H_
#else
#define MGS_KERNELS_PANELS_INL_H_
#endif

#include "kernels/blocks/stretches.h"
#include "kernels/vectors/masks-inl.h"
#include "kernels/vectors/vector_ops-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE::panels {

using D = hn::ScalableTag<float>;
using DI = hn::ScalableTag<int32_t>;
using V = hn::Vec<D>;
using VI = hn::Vec<DI>;
inline constexpr D d;
inline constexpr DI di;
inline constexpr size_t kN = kLanes<float>;
inline constexpr size_t kPanelLanes = 2 * kN;
inline constexpr size_t kPanelWords = 3 * kN;
inline constexpr size_t kTileRows = 3;
inline constexpr int kUnrolledK = kN == 1 ? 1 : 4;  // without vectors it would only slow the build

// Exponents are biased like the sum of two tags. Between these two, all scales are normal floats,
// and a product that underflows would vanish anyway.
inline constexpr int32_t kBias = 2 * kTagBias;
inline constexpr int32_t kLeastExponent = kBias - 90;
inline constexpr int32_t kMostExponent = kBias + 100;

HWY_INLINE VI Bits(V value) { return hn::BitCast(di, value); }
HWY_INLINE V Floats(VI bits) { return hn::BitCast(d, bits); }
HWY_INLINE VI HalfOf(VI pairs, size_t half) {
  return half == 0 ? hn::And(pairs, hn::Set(di, 0xFFFF)) : hn::ShiftRight<16>(pairs);
}
// A zero or a subnormal has -127.
HWY_INLINE VI BiasedExponentOf(V value) {
  return hn::Add(hn::ShiftRight<23>(Bits(hn::Abs(value))), hn::Set(di, kBias - 127));
}
// 2^(bits - exponent), which takes a term that is aligned to that exponent to a whole number.
HWY_INLINE V ScaleFor(VI biased_exponent, int bits) {
  return Floats(hn::ShiftLeft<23>(hn::Sub(hn::Set(di, kBias + 127 + bits), biased_exponent)));
}
HWY_INLINE V InverseOf(V power_of_two) {
  return Floats(hn::Sub(hn::Set(di, 254 << 23), Bits(power_of_two)));
}
// 1 in each half whose sum of two tags is that of a product other than zero.
HWY_INLINE VI AreNotZero(VI exponents) {
  return hn::And(hn::ShiftRight<kNonZeroProductBit>(exponents), hn::Set(di, 0x10001));
}

HWY_INLINE void AddTo(int32_t* counters, VI counts) {
  hn::StoreU(hn::Add(hn::LoadU(di, counters), counts), di, counters);
}

// A tile has kRows rows of two vectors. Calls visit(row, vector) for each.
template <size_t kRows, class Visit>
HWY_INLINE void ForOutputs(Visit visit) {
  HWY_UNROLL(8)
  for (size_t i = 0; i < 2 * kRows; ++i) visit(i / 2, i % 2);
}

// The operands and sums of the tile that starts at one row.
// Constructors are written out, because GCC would compile implicit ones for no SIMD target.
class Tile {
 public:
  Tile(const Stretch& stretch, size_t row)
      : panel_(stretch.panel),
        words_(stretch.row_words + 2 * row * stretch.length),
        length_(stretch.length),
        first_(row * stretch.stride),
        stride_(stretch.stride) {}

  HWY_INLINE V Row(size_t r, size_t k) const {
    return Floats(hn::Set(di, words_[2 * r * length_ + k]));
  }
  HWY_INLINE V Lanes(size_t v, size_t k) const {
    return Floats(hn::Load(di, panel_ + k * kPanelWords + v * kN));
  }
  HWY_INLINE V Product(size_t r, size_t v, size_t k) const {
    return hn::Mul(Row(r, k), Lanes(v, k));
  }
  // Of the products of both vectors.
  HWY_INLINE VI Exponents(size_t r, size_t k) const {
    return hn::Add(hn::Load(di, panel_ + k * kPanelWords + kPanelLanes),
                   hn::Set(di, words_[(2 * r + 1) * length_ + k]));
  }
  // Among the sums and the counters.
  HWY_INLINE size_t Place(size_t r, size_t v) const { return first_ + r * stride_ + v * kN; }

 private:
  const int32_t* panel_;
  const int32_t* words_;
  size_t length_;
  size_t first_;
  size_t stride_;
};

// What the terms of one vector of outputs lose.
struct Losses {
  Losses() : zero(hn::Zero(di)), whole_or_zero(hn::Zero(di)) {}

  HWY_INLINE void Add(V scaled, VI kept) {
    const auto is_zero = hn::Eq(kept, hn::Zero(di));
    const auto is_whole = hn::Eq(Bits(hn::ConvertTo(d, kept)), Bits(scaled));
    zero = CountIf(di, is_zero, zero);
    whole_or_zero = CountIf(di, hn::Or(is_zero, is_whole), whole_or_zero);
  }
  // A scaled term may underflow, so only the operands can tell which terms were not zero.
  HWY_INLINE void Finish(const Stretch& stretch, size_t at, size_t added, VI not_zero,
                         hn::Mask<DI> lanes) const {
    const VI terms = hn::Set(di, static_cast<int32_t>(added));
    const VI vanished = hn::Sub(not_zero, hn::Sub(terms, zero));
    const VI truncated = hn::Add(hn::Sub(terms, whole_or_zero), vanished);
    AddTo(stretch.vanished + at, hn::IfThenElseZero(lanes, vanished));
    AddTo(stretch.truncated + at, hn::IfThenElseZero(lanes, truncated));
  }

  VI zero;
  VI whole_or_zero;
};

HWY_INLINE auto IsNotZero(V value) { return hn::Gt(Bits(hn::Abs(value)), hn::Zero(di)); }
HWY_INLINE auto IsInfinite(V value) { return hn::Eq(hn::Abs(value), hn::Set(d, INFINITY)); }

}  // namespace mgs::HWY_NAMESPACE::panels
HWY_AFTER_NAMESPACE();

#endif
