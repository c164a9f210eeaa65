#include "kernels/integers/addends.h"

#include "kernels/vectors/dispatch.h"
#include "numerics/registers.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/integers/addends.cc"
#include <hwy/foreach_target.h>

#include "kernels/vectors/multiply_tile-inl.h"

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
        hn::StoreInterleaved2(load(k), second, d16, panel + 2 * i);
      }
    }
  }
}

// `slab` has the rows of one tile, and its sums are the tile's addends.
HWY_NOINLINE void MultiplyGroups(std::span<const SumOrder::Group> groups, const IntSlab slab,
                                 const int16_t* const panel) {
  ForEachRowTile<kPlainTileRows>(slab.rows, [&](auto rows, size_t row) MGS_INLINED {
    const int16_t* pairs = panel;
    int32_t* sums = slab.sums;
    for (const auto [first, count] : groups) {
      IntSlab part = slab.Part(first, count);
      part.sums = sums;
      part.sum_stride = kPanelLanes;
      MultiplyTile<IntPairMac, rows, kPlainTileVectors>(
          part, row, 0, [&](size_t step, size_t vector) MGS_INLINED {
            return LoadPairs(pairs + 2 * (step * kPanelLanes + vector * kLanes<int32_t>));
          });
      pairs += RoundUp(count, size_t{2}) * kPanelLanes;
      sums += slab.rows * kPanelLanes;
    }
  });
}

void ForEachAddendTile(const SumOrder& order, const IntSlab& slab, Buffer& buffer,
                       const std::function<void(const AddendTile&)>& visit) {
  constexpr size_t kAddendsInCache = 4096;
  std::vector<SumOrder::Group> groups(order.groups());
  for (size_t group = 0; group < groups.size(); ++group) groups[group] = order.GroupAt(group);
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
      MultiplyGroups(groups, tile, panel);
      visit({addends, groups.size(), row, tile.rows, lane, kPanelLanes});
    }
  }
}

// step(narrow, addend, exact sum with it) gives the next narrow register.
template <class Step>
HWY_INLINE void FollowTile(const AddendTile tile, TileRegisters& registers, Step step) {
  const size_t outputs = tile.outputs();
  for (size_t first = 0; first < outputs; first += kPanelLanes) {
    Int32Vector narrow[kPlainTileVectors];
    Int32Vector exact[kPlainTileVectors];
    HWY_UNROLL(2)
    for (size_t v = 0; v < kPlainTileVectors; ++v) {
      narrow[v] = hn::Load(d, registers.narrow + first + v * kLanes<int32_t>);
      exact[v] = hn::Load(d, registers.exact + first + v * kLanes<int32_t>);
    }
    for (size_t group = 0; group < tile.groups; ++group) {
      HWY_UNROLL(2)
      for (size_t v = 0; v < kPlainTileVectors; ++v) {
        const auto addend = hn::LoadU(d, tile.data + group * outputs + first + v * kLanes<int32_t>);
        exact[v] = hn::Add(exact[v], addend);
        narrow[v] = step(narrow[v], addend, exact[v]);
      }
    }
    HWY_UNROLL(2)
    for (size_t v = 0; v < kPlainTileVectors; ++v) {
      hn::Store(narrow[v], d, registers.narrow + first + v * kLanes<int32_t>);
      hn::Store(exact[v], d, registers.exact + first + v * kLanes<int32_t>);
    }
  }
}

// A register is never larger than the magnitudes of its addends together, so no lane overflows.
Counts AddTile(OnOverflow on_overflow, int acc_bits, const AddendTile& tile,
               TileRegisters& registers) {
  const RegisterRange range(acc_bits);
  const auto min = hn::Set(d, static_cast<int32_t>(range.min));
  const auto max = hn::Set(d, static_cast<int32_t>(range.max));
  const auto clip = [&](Int32Vector value)
                        MGS_INLINED { return hn::Min(hn::Max(value, min), max); };
  auto kept = hn::Zero(d);  // additions that went into the register as they were
  auto narrow_addends = hn::Zero(d);
  const auto keep = [&](Int32Vector sum, Int32Vector result) MGS_INLINED {
    kept = CountIf(d, hn::Eq(sum, result), kept);
    return result;
  };
  const auto follow = [&](auto step) MGS_INLINED {
    FollowTile(tile, registers, [&](auto narrow, auto addend, auto /*exact*/) MGS_INLINED {
      return step(narrow, addend, hn::Add(narrow, addend));
    });
  };
  if (on_overflow == OnOverflow::kSpill) {
    follow([&](auto narrow, auto addend, auto sum) MGS_INLINED {
      const auto is_narrow = hn::Eq(clip(addend), addend);
      const auto fits = hn::And(is_narrow, hn::Eq(clip(sum), sum));
      narrow_addends = CountIf(d, is_narrow, narrow_addends);
      kept = CountIf(d, fits, kept);
      return hn::IfThenElse(fits, sum, hn::IfThenElse(is_narrow, addend, narrow));
    });
  } else if (on_overflow == OnOverflow::kWrap) {
    const int spare = 32 - acc_bits;
    follow([&](auto /*narrow*/, auto /*addend*/, auto sum) MGS_INLINED {
      return keep(sum, hn::ShiftRightSame(hn::ShiftLeftSame(sum, spare), spare));
    });
  } else {
    follow([&](auto /*narrow*/, auto /*addend*/, auto sum)
               MGS_INLINED { return keep(sum, clip(sum)); });
  }
  const uint64_t additions = tile.groups * tile.outputs();
  Counts counts{.overflows = additions - TotalOfLanes(d, kept)};
  if (on_overflow != OnOverflow::kSpill) return counts;
  counts.bypasses = additions - TotalOfLanes(d, narrow_addends);
  counts.spills = counts.overflows - counts.bypasses;
  return counts;
}

void FindPeaks(const AddendTile& tile, TileRegisters& registers) {
  FollowTile(tile, registers, [](auto peak, auto /*addend*/, auto exact) MGS_INLINED {
    return hn::Or(peak, hn::Xor(exact, hn::BroadcastSignBit(exact)));
  });
}

}  // namespace
}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mgs {

void ForEachAddendTile(Isa isa, const SumOrder& order, const IntSlab& slab, Buffer& buffer,
                       const std::function<void(const AddendTile&)>& visit) {
  MGS_KERNEL(isa, ForEachAddendTile)(order, slab, buffer, visit);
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
