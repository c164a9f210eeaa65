#include "kernels/integers/thin_dot.h"

#include <array>

#include "kernels/vectors/dispatch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/integers/thin_dot.cc"
#include <hwy/foreach_target.h>

#include "kernels/vectors/integer_products-inl.h"
#include "kernels/vectors/multiply_tile-inl.h"
#include "kernels/vectors/shuffles-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {
namespace {

// Two values of k are interleaved as they are read.
template <class Mac, size_t kVectors>
HWY_INLINE void MultiplyInterleaving(const IntSlab& slab, size_t lane) {
  const typename Mac::D d;
  constexpr size_t kVectorLanes = 2 * kLanes<int32_t>;
  Int32Vector lower[kVectors];
  Int32Vector upper[kVectors];
  HWY_UNROLL(4)
  for (size_t v = 0; v < kVectors; ++v) lower[v] = upper[v] = hn::Zero(d);
  const auto add = [&](Int32Vector factors, const int16_t* first,
                       const int16_t* second) MGS_INLINED {
    HWY_UNROLL(4)
    for (size_t v = 0; v < kVectors; ++v) {
      const Int32Vector a = LoadPairs(first + lane + v * kVectorLanes);
      const Int32Vector b = InOrder(LoadPairs(second + lane + v * kVectorLanes));
      lower[v] = Mac::Add(factors, PairUp<false>(a, b), lower[v]);
      upper[v] = Mac::Add(factors, PairUp<true>(a, b), upper[v]);
    }
  };
  size_t k = 0;
  for (; k + 1 < slab.length; k += 2)
    add(BroadcastPair(slab.row_data + k), slab.Lanes(k), slab.Lanes(k + 1));
  if (k < slab.length) {
    const int16_t* last = slab.Lanes(k);
    add(hn::Set(d, static_cast<uint16_t>(slab.row_data[k])), last, last);
  }
  HWY_UNROLL(4)
  for (size_t v = 0; v < kVectors; ++v)
    StoreHalves(lower[v], upper[v], d, slab.sums + lane + v * kVectorLanes);
}

template <class Mac>
HWY_INLINE void MultiplyOneRow(const IntSlab& slab) requires(Mac::kDepth == 2) {
  constexpr size_t kVectorLanes = 2 * kLanes<int32_t>;
  ForEachRowTile<4>(CeilDiv(slab.lanes, kVectorLanes), [&](auto count, size_t first) MGS_INLINED {
    MultiplyInterleaving<Mac, count>(slab, first * kVectorLanes);
  });
}

// The usual depthwise Conv has so few taps that its weights and its offsets all stay in registers.
template <class Mac>
HWY_NOINLINE void MultiplyNineTaps(const IntSlab slab) {
  constexpr size_t kPairs = 5;
  const typename Mac::D d;
  std::array<size_t, 9> offsets;
  std::copy_n(slab.lane_offsets, offsets.size(), offsets.begin());
  for (size_t row = 0; row < slab.rows; ++row) {
    Int32Vector factors[kPairs];
    HWY_UNROLL(4)
    for (size_t i = 0; i + 1 < kPairs; ++i) factors[i] = BroadcastPair(slab.Row(row) + 2 * i);
    factors[kPairs - 1] = hn::Set(d, static_cast<uint16_t>(slab.Row(row)[8]));
    const int16_t* from = slab.lane_data + row * slab.stack_stride;
    int32_t* to = slab.Sums(row);
    for (const int32_t* end = to + slab.lanes; to < end;
         to += 2 * kLanes<int32_t>, from += 2 * kLanes<int32_t>) {
      Int32Vector lower = hn::Zero(d);
      Int32Vector upper = hn::Zero(d);
      HWY_UNROLL(5)
      for (size_t i = 0; i < kPairs; ++i) {
        const Int32Vector a = LoadPairs(from + offsets[2 * i]);
        const Int32Vector b = i + 1 < kPairs ? InOrder(LoadPairs(from + offsets[2 * i + 1])) : a;
        lower = Mac::Add(factors[i], PairUp<false>(a, b), lower);
        upper = Mac::Add(factors[i], PairUp<true>(a, b), upper);
      }
      StoreHalves(lower, upper, d, to);
    }
  }
}

// A Conv of a single pixel. Sums of integers take any order, so here a vector runs along k.
HWY_NOINLINE void MultiplyOneLane(const IntSlab slab, Buffer& panel) {
  const IntPairMac::D d;
  const size_t length = RoundUp(slab.length, 2 * kLanes<int32_t>);
  auto* column = panel.Reserve<int16_t>(length);
  for (size_t k = 0; k < length; ++k) column[k] = k < slab.length ? *slab.Lanes(k) : int16_t{0};
  for (size_t row = 0; row < slab.rows; ++row) {
    Int32Vector sum = hn::Zero(d);
    for (size_t k = 0; k < length; k += 2 * kLanes<int32_t>)
      sum = IntPairMac::Add(LoadPairs(slab.Row(row) + k), LoadPairs(column + k), sum);
    *slab.Sums(row) = hn::GetLane(hn::SumOfLanes(d, sum));
  }
}

template <class Mac>
void MultiplyRows(const IntSlab& slab) {
  if (slab.length == 9) return MultiplyNineTaps<Mac>(slab);
  for (size_t row = 0; row < slab.rows; ++row) MultiplyOneRow<Mac>(slab.Rows(row, 1));
}

void ThinSums(Isa isa, const IntSlab& slab, Buffer& memory) {
  if (slab.lanes == 1 && !slab.is_stack()) return MultiplyOneLane(slab, memory);
  WithPairMac(isa, [&](auto mac) { MultiplyRows<decltype(mac)>(slab); });
}

}  // namespace
}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mgs {

void ThinSums(Isa isa, const IntSlab& slab, Buffer& memory) {
  MGS_KERNEL(isa, ThinSums)(isa, slab, memory);
}

}  // namespace mgs
#endif
