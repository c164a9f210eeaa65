#include "kernels/integers/pair_dot.h"

#include "kernels/vectors/dispatch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/integers/pair_dot.cc"
#include <hwy/foreach_target.h>

#include "kernels/vectors/integer_products-inl.h"
#include "kernels/vectors/masks-inl.h"
#include "kernels/vectors/vector_ops-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {
namespace {

constexpr hn::ScalableTag<int32_t> d;
constexpr size_t kN = kLanes<int32_t>;
constexpr size_t kPanelLanes = 2 * kN;

// Each lane of the panel has the codes of two neighbouring k.
void PackPanel(const IntSlab slab, size_t lane, int32_t* panel) {
  for (size_t k = 0; k < slab.length; k += 2) {
    for (size_t i = lane; i < lane + kPanelLanes; i += kN, panel += kN) {
      Int32Vector pair = hn::And(LoadWidened(d, slab.Lanes(k) + i), hn::Set(d, 0xFFFF));
      if (k + 1 < slab.length)
        pair = hn::Or(pair, hn::ShiftLeft<16>(LoadWidened(d, slab.Lanes(k + 1) + i)));
      hn::Store(hn::And(pair, LoadWidened(d, slab.live + i)), d, panel);
    }
  }
}

// Returns how many pairs fitted, in each lane.
template <size_t kRows>
HWY_INLINE Int32Vector AddTile(const IntSlab slab, size_t row, size_t lane, const int32_t* panel) {
  Int32Vector sums[2 * kRows];
  Int32Vector fitted[2] = {hn::Zero(d), hn::Zero(d)};
  for (Int32Vector& sum : sums) sum = hn::Zero(d);
  for (size_t k = 0; k < slab.length; k += 2, panel += kPanelLanes) {
    HWY_UNROLL(8)
    for (size_t i = 0; i < 2 * kRows; ++i) {
      const Int32Vector exact =
          MultiplyPairs(BroadcastPair(slab.Row(row + i / 2) + k), hn::Load(d, panel + i % 2 * kN));
      const Int32Vector pair =
          hn::Min(hn::Max(exact, hn::Set(d, INT16_MIN)), hn::Set(d, INT16_MAX));
      fitted[i % 2] = CountIf(d, hn::Eq(pair, exact), fitted[i % 2]);
      sums[i] = hn::Add(sums[i], pair);
    }
  }
  HWY_UNROLL(8)
  for (size_t i = 0; i < 2 * kRows; ++i)
    hn::StoreU(sums[i], d, slab.Sums(row + i / 2) + lane + i % 2 * kN);
  return hn::Add(fitted[0], fitted[1]);
}

uint64_t PairSums(const IntSlab& slab, Buffer& buffer) {
  const size_t pairs = CeilDiv<size_t>(slab.length, 2);
  auto* panel = buffer.Reserve<int32_t>(pairs * kPanelLanes);
  uint64_t saturated = 0;
  for (size_t lane = 0; lane < slab.lanes; lane += kPanelLanes) {
    PackPanel(slab, lane, panel);
    ForEachRowTile<4>(slab.rows, [&](auto rows, size_t row) MGS_INLINED {
      saturated +=
          rows * pairs * kPanelLanes - TotalOfLanes(d, AddTile<rows>(slab, row, lane, panel));
    });
  }
  return saturated;
}

}  // namespace
}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mgs {

uint64_t SaturatedPairSums(Isa isa, const IntSlab& slab, Buffer& panel) {
  return MGS_KERNEL(isa, PairSums)(slab, panel);
}

}  // namespace mgs
#endif
