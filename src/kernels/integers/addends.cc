#include "kernels/integers/addends.h"

#include "kernels/fp32/plain_dot.h"
#include "kernels/vectors/dispatch.h"
#include "numerics/registers.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/integers/addends.cc"
#include <hwy/foreach_target.h>

#include "kernels/vectors/integer_products-inl.h"
#include "kernels/vectors/masks-inl.h"
#include "kernels/vectors/multiply_tile-inl.h"
#include "kernels/vectors/shuffles-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {
namespace {

constexpr hn::ScalableTag<int32_t> d;
constexpr size_t kPanelLanes = kPlainTileVectors * kLanes<int32_t>;

// Two positions share a 32-bit lane, and the last of a group that has an odd number gets a zero.
HWY_NOINLINE void PackGroups(std::span<const SumOrder::Group> groups, const IntSlab slab,
                             size_t lane, int16_t* panel) {
  const hn::ScalableTag<int16_t> d16;
  for (const auto [first, count] : groups) {
    for (size_t k = first; k < first + count; k += 2, panel += 2 * kPanelLanes) {
      for (size_t i = 0; i < kPanelLanes; i += kLanes<int16_t>) {
        const auto live = hn::LoadU(d16, slab.live + lane + i);
        const auto load = [&](size_t at) MGS_INLINED {
          return hn::And(live, hn::LoadU(d16, slab.Lanes(at) + lane + i));
        };
        const auto second = k + 1 == first + count ? hn::Zero(d16) : load(k + 1);
        StoreAlternating(load(k), second, d16, panel + 2 * i);
      }
    }
  }
}

// `slab` has the rows of one tile, and its sums are the tile's addends.
template <class Mac>
HWY_NOINLINE void MultiplyGroups(std::span<const SumOrder::Group> groups, const IntSlab slab,
                                 const int16_t* const panel) {
  ForEachRowTile<kPlainTileRows>(slab.rows, [&](auto rows, size_t row) MGS_INLINED {
    const int16_t* pairs = panel;
    int32_t* sums = slab.sums;
    for (const auto [first, count] : groups) {
      IntSlab part = slab.Part(first, count);
      part.sums = sums;
      part.sum_stride = kPanelLanes;
      MultiplyTile<Mac, rows, kPlainTileVectors>(
          part, row, 0, [&](size_t step, size_t vector) MGS_INLINED {
            return LoadPairs(pairs + 2 * (step * kPanelLanes + vector * kLanes<int32_t>));
          });
      pairs += RoundUp(count, size_t{2}) * kPanelLanes;
      sums += slab.rows * kPanelLanes;
    }
  });
}

// No rows share a panel, so a tile is as wide as the stack.
void ForEachTileOfStack(Isa isa, std::span<const SumOrder::Group> groups, const IntSlab& slab,
                        Buffer& buffer, const std::function<void(const AddendTile&)>& visit) {
  const size_t lanes = RoundUp(slab.lanes, kMaxPanelLanes);
  const size_t tile_rows = kMostTileOutputs / lanes;
  auto* addends = buffer.Reserve<int32_t>(groups.size() * kMostTileOutputs);
  Buffer no_panel;
  for (size_t row = 0; row < slab.rows; row += tile_rows) {
    IntSlab tile = slab.Rows(row, std::min(tile_rows, slab.rows - row));
    tile.sums = addends;
    tile.sum_stride = lanes;
    for (const auto [first, count] : groups) {
      WrappingIntDot(isa, tile.Part(first, count), no_panel);
      for (size_t r = 0; r < tile.rows; ++r, tile.sums += lanes) {
        for (size_t i = 0; i < lanes; i += kLanes<int32_t>)
          hn::Store(hn::And(hn::Load(d, tile.sums + i), LoadWidened(d, slab.live + i)), d,
                    tile.sums + i);
      }
    }
    visit({addends, groups.size(), row, tile.rows, 0, lanes});
  }
}

void ForEachAddendTile(Isa isa, const SumOrder& order, const IntSlab& slab, Buffer& buffer,
                       const std::function<void(const AddendTile&)>& visit) {
  constexpr size_t kAddendsInCache = 4096;
  std::vector<SumOrder::Group> groups(order.groups());
  for (size_t group = 0; group < groups.size(); ++group) groups[group] = order.GroupAt(group);
  if (slab.is_stack()) return ForEachTileOfStack(isa, groups, slab, buffer, visit);
  const size_t tile_rows =
      std::min({RoundUp(CeilDiv(kAddendsInCache, groups.size() * kPanelLanes), kPlainTileRows),
                slab.rows, kMostTileRows});
  const size_t addend_count = groups.size() * tile_rows * kPanelLanes;
  auto* addends =
      buffer.Reserve<int32_t>(addend_count + (slab.length + groups.size()) * kPanelLanes);
  auto* panel = reinterpret_cast<int16_t*>(addends + addend_count);
  for (size_t lane = 0; lane < slab.lanes; lane += kPanelLanes) {
    PackGroups(groups, slab, lane, panel);
    for (size_t row = 0; row < slab.rows; row += tile_rows) {
      IntSlab tile = slab;
      tile.rows = std::min(tile_rows, slab.rows - row);
      tile.row_data = slab.Row(row);
      tile.sums = addends;
      WithPairMac(isa, [&](auto mac) { MultiplyGroups<decltype(mac)>(groups, tile, panel); });
      visit({addends, groups.size(), row, tile.rows, lane, kPanelLanes});
    }
  }
}

// Each of these follows one vector of registers. It starts with them, takes addends, and gives
// them back.
//
// A register is never larger than the magnitudes of its addends together, so none leaves 32 bits.

// With half its range added, a sum wraps just when the bits above the register change.
struct WrappingVector {
  WrappingVector() {}  // NEON needs it written out

  HWY_INLINE void Start(int bits, Int32Vector narrow, Int32Vector exact) {
    half = hn::Set(d, static_cast<int32_t>(uint32_t{1} << (bits - 1)));
    high = hn::Sub(hn::Zero(d), hn::Add(half, half));
    raised = hn::Add(narrow, half);
    rest = hn::Sub(exact, raised);
  }
  HWY_INLINE void Add(Int32Vector addend, Int32Vector& overflows, Int32Vector& /*bypasses*/) {
    const auto before = raised;
    raised = hn::Add(raised, addend);
    overflows = CountIf(d, hn::Ne(hn::And(hn::Xor(before, raised), high), hn::Zero(d)), overflows);
  }
  HWY_INLINE Int32Vector narrow() const { return hn::Sub(hn::AndNot(high, raised), half); }
  HWY_INLINE Int32Vector exact() const { return hn::Add(rest, raised); }

  Int32Vector half, high, raised, rest;
};

// It leaves the exact sum as it was.
struct ClippingVector {
  ClippingVector() {}  // NEON needs it written out

  HWY_INLINE void Start(int bits, Int32Vector narrow, Int32Vector exact) {
    max = hn::Set(d, static_cast<int32_t>(RegisterRange(bits).max));
    min = hn::Not(max);
    held = narrow;
    unused = exact;
  }
  HWY_INLINE void Add(Int32Vector addend, Int32Vector& overflows, Int32Vector& /*bypasses*/) {
    const auto sum = hn::Add(held, addend);
    held = hn::Min(hn::Max(sum, min), max);
    overflows = CountIf(d, hn::Ne(sum, held), overflows);
  }
  HWY_INLINE Int32Vector narrow() const { return held; }
  HWY_INLINE Int32Vector exact() const { return unused; }

  Int32Vector min, max, held, unused;
};

// The bias takes the least value that fits to the least int32, so one comparison tests both ends.
// Its overflows are only the spills.
struct SpillingVector {
  SpillingVector() {}  // NEON needs it written out

  HWY_INLINE void Start(int bits, Int32Vector narrow, Int32Vector exact) {
    const RegisterRange range(bits);
    bias = hn::Set(d, static_cast<int32_t>(INT32_MIN - range.min));
    limit = hn::Add(bias, hn::Set(d, static_cast<int32_t>(range.max)));
    biased = hn::Add(narrow, bias);
    total = exact;
  }
  HWY_INLINE void Add(Int32Vector addend, Int32Vector& overflows, Int32Vector& bypasses) {
    total = hn::Add(total, addend);
    const auto alone = hn::Add(addend, bias);
    const auto is_bypass = hn::Gt(alone, limit);
    const auto sum = hn::Add(biased, hn::IfThenZeroElse(is_bypass, addend));
    const auto is_spill = hn::Gt(sum, limit);
    biased = hn::IfThenElse(is_spill, alone, sum);
    overflows = CountIf(d, is_spill, overflows);
    bypasses = CountIf(d, is_bypass, bypasses);
  }
  HWY_INLINE Int32Vector narrow() const { return hn::Sub(biased, bias); }
  HWY_INLINE Int32Vector exact() const { return total; }

  Int32Vector bias, limit, biased, total;
};

// In place of a narrow register, it has the bits that any running sum has needed.
struct PeakVector {
  PeakVector() {}  // NEON needs it written out

  HWY_INLINE void Start(int /*bits*/, Int32Vector narrow, Int32Vector exact) {
    peak = narrow;
    total = exact;
  }
  HWY_INLINE void Add(Int32Vector addend, Int32Vector& /*overflows*/, Int32Vector& /*bypasses*/) {
    total = hn::Add(total, addend);
    peak = hn::Or(peak, hn::Xor(total, hn::BroadcastSignBit(total)));
  }
  HWY_INLINE Int32Vector narrow() const { return peak; }
  HWY_INLINE Int32Vector exact() const { return total; }

  Int32Vector peak, total;
};

// Each addition waits for the one before, so several vectors go at once.
template <class Vector, size_t kVectors>
HWY_NOINLINE Counts FollowOutputs(int bits, const AddendTile tile, size_t first, size_t end,
                                  TileRegisters& registers) {
  const size_t outputs = tile.outputs();
  Int32Vector overflows[2] = {hn::Zero(d), hn::Zero(d)};
  Int32Vector bypasses[2] = {hn::Zero(d), hn::Zero(d)};
  for (; first < end; first += kVectors * kLanes<int32_t>) {
    int32_t* const narrow = registers.narrow + first;
    int32_t* const exact = registers.exact + first;
    Vector vectors[kVectors];
    HWY_UNROLL(4)
    for (size_t v = 0; v < kVectors; ++v) {
      vectors[v].Start(bits, hn::Load(d, narrow + v * kLanes<int32_t>),
                       hn::Load(d, exact + v * kLanes<int32_t>));
    }
    const int32_t* addends = tile.data + first;
    for (size_t group = 0; group < tile.groups; ++group, addends += outputs) {
      HWY_UNROLL(4)
      for (size_t v = 0; v < kVectors; ++v)
        vectors[v].Add(hn::LoadU(d, addends + v * kLanes<int32_t>), overflows[v % 2],
                       bypasses[v % 2]);
    }
    HWY_UNROLL(4)
    for (size_t v = 0; v < kVectors; ++v) {
      hn::Store(vectors[v].narrow(), d, narrow + v * kLanes<int32_t>);
      hn::Store(vectors[v].exact(), d, exact + v * kLanes<int32_t>);
    }
  }
  return {.overflows = TotalOfLanes(d, hn::Add(overflows[0], overflows[1])),
          .bypasses = TotalOfLanes(d, hn::Add(bypasses[0], bypasses[1]))};
}

template <class Vector>
Counts FollowTile(int bits, const AddendTile& tile, TileRegisters& registers) {
  const size_t in_pairs = tile.outputs() / (2 * kPanelLanes) * 2 * kPanelLanes;
  Counts counts = FollowOutputs<Vector, 2 * kPlainTileVectors>(bits, tile, 0, in_pairs, registers);
  if (in_pairs != tile.outputs())
    counts +=
        FollowOutputs<Vector, kPlainTileVectors>(bits, tile, in_pairs, tile.outputs(), registers);
  return counts;
}

Counts AddTile(OnOverflow on_overflow, int acc_bits, const AddendTile& tile,
               TileRegisters& registers) {
  if (on_overflow == OnOverflow::kWrap)
    return FollowTile<WrappingVector>(acc_bits, tile, registers);
  if (on_overflow == OnOverflow::kClip)
    return FollowTile<ClippingVector>(acc_bits, tile, registers);
  Counts counts = FollowTile<SpillingVector>(acc_bits, tile, registers);
  counts.spills = counts.overflows;
  counts.overflows += counts.bypasses;
  return counts;
}

void FindPeaks(const AddendTile& tile, TileRegisters& registers) {
  FollowTile<PeakVector>(0, tile, registers);
}

}  // namespace
}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mgs {

void ForEachAddendTile(Isa isa, const SumOrder& order, const IntSlab& slab, Buffer& buffer,
                       const std::function<void(const AddendTile&)>& visit) {
  MGS_KERNEL(isa, ForEachAddendTile)(isa, order, slab, buffer, visit);
}

Counts AddTile(Isa isa, OnOverflow on_overflow, int acc_bits, const AddendTile& tile,
               TileRegisters& registers) {
  return MGS_KERNEL(isa, AddTile)(on_overflow, acc_bits, tile, registers);
}

void FindPeaks(Isa isa, const AddendTile& tile, TileRegisters& registers) {
  MGS_KERNEL(isa, FindPeaks)(tile, registers);
}

}  // namespace mgs
#endif
