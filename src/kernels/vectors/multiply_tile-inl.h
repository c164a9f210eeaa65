// The inner loop of an ordinary matrix product.
//
// Its `Mac` parameter says how to multiply and add. It has a vector type V, the number of values of
// k in each of V's lanes, kDepth, and:
//   Broadcast(row)   those values of the row operand, in all lanes
//   Add(a, b, sum)   the sum after their products with the lane operand
#if defined(MGS_KERNELS_MULTIPLY_TILE_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef MGS_KERNELS_MULTIPLY_TILE_INL_H_
#undef MGS_KERNELS_MULTIPLY_TILE_INL_H_
#else
#define MGS_KERNELS_MULTIPLY_TILE_INL_H_
#endif

#include "kernels/isa.h"
#include "kernels/slab.h"
#include "kernels/vectors/integer_products-inl.h"
#include "kernels/vectors/vector_ops-inl.h"
#include "util/buffer.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {

inline constexpr size_t kPlainTileVectors = 2;
inline constexpr size_t kPlainTileRows = kHas32Registers ? 8 : 6;

// Two values of k in each 32-bit lane. An odd last one is paired with zero.
struct IntPairMac {
  using SlabType = IntSlab;
  using D = hn::ScalableTag<int32_t>;
  using V = hn::Vec<D>;
  static constexpr size_t kDepth = 2;

  static HWY_INLINE V Broadcast(const int16_t* row) { return BroadcastPair(row); }
  static HWY_INLINE V Add(V a, V b, V sum) { return hn::Add(sum, MultiplyPairs(a, b)); }
};

// The same, for an instruction set that HasDotInstructions().
struct FusedIntPairMac : IntPairMac {
  static HWY_INLINE V Add(V a, V b, V sum) { return AddPairDots(a, b, sum); }
};

// Calls visit(mac) with the faster of those two that `isa` has.
template <class Visit>
HWY_INLINE void WithPairMac([[maybe_unused]] Isa isa, Visit visit) {
  if constexpr (kHasPairDots) {
    if (HasDotInstructions(isa)) return visit(FusedIntPairMac());
  }
  visit(IntPairMac());
}

// `load(step, vector)` gives the lane operand.
template <class Mac, size_t kRows, size_t kVectors, class Load>
HWY_INLINE void MultiplyTile(const typename Mac::SlabType& slab, size_t row, size_t lane,
                             Load load) {
  const typename Mac::D d;
  typename Mac::V sums[kRows][kVectors];
  HWY_UNROLL(8)
  for (size_t r = 0; r < kRows; ++r) {
    HWY_UNROLL(8)
    for (size_t v = 0; v < kVectors; ++v) sums[r][v] = hn::Zero(d);
  }
  const size_t steps = CeilDiv(slab.length, Mac::kDepth);
  HWY_UNROLL(2)
  for (size_t step = 0; step < steps; ++step) {
    typename Mac::V lanes[kVectors];
    HWY_UNROLL(8)
    for (size_t v = 0; v < kVectors; ++v) lanes[v] = load(step, v);
    HWY_UNROLL(8)
    for (size_t r = 0; r < kRows; ++r) {
      const auto factor = Mac::Broadcast(slab.Row(row + r) + step * Mac::kDepth);
      HWY_UNROLL(8)
      for (size_t v = 0; v < kVectors; ++v) sums[r][v] = Mac::Add(factor, lanes[v], sums[r][v]);
    }
  }
  HWY_UNROLL(8)
  for (size_t r = 0; r < kRows; ++r) {
    HWY_UNROLL(8)
    for (size_t v = 0; v < kVectors; ++v) {
      hn::StoreU(sums[r][v], d, slab.Sums(row + r) + lane + v * hn::Lanes(d));
    }
  }
}

}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
