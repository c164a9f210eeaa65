#include "kernels/integers/tree_dot.h"

#include "kernels/integers/addends.h"
#include "kernels/integers/any_slab.h"
#include "kernels/integers/int_dot.h"
#include "numerics/settings.h"
#include "util/stop.h"

namespace mgs {
namespace {

// The kernels also count in 32 bits.
bool SuitsKernels(Isa isa, int32_t max_product, const IntSlab& slab) {
  return isa != Isa::kReference &&
         slab.length <= INT32_MAX / std::max<size_t>(max_product, kMostTileOutputs);
}

// Calls visit(row, lane, index in the tile) for each real output.
template <typename Visit>
void ForEachOutputOf(const AddendTile& tile, const IntSlab& slab, Visit visit) {
  for (size_t row = 0; row < tile.rows; ++row) {
    for (size_t lane = 0; lane < std::min(tile.lanes, slab.lanes - tile.first_lane); ++lane) {
      if (slab.live[tile.first_lane + lane] != 0)
        visit(tile.first_row + row, tile.first_lane + lane, row * tile.lanes + lane);
    }
  }
}

void StoreTile(const AddendTile& tile, const int32_t* sums, const IntSlab& slab) {
  for (size_t row = 0; row < tile.rows; ++row) {
    int32_t* to = slab.Sums(tile.first_row + row) + tile.first_lane;
    std::copy_n(sums + row * tile.lanes, tile.lanes, to);
  }
}

// Without flushes, an exact policy leaves the result in `exact`, and any other in `narrow`.
Counts InRegisters(Isa isa, const Numerics& numerics, OnOverflow on_overflow,
                   const AddendTile& tile, const IntSlab& slab) {
  TileRegisters registers;
  registers.Clear(tile);
  if (numerics.flush_every == 0) {
    const Counts counts = AddTile(isa, on_overflow, numerics.acc_bits, tile, registers);
    StoreTile(tile, Spills(numerics) ? registers.exact : registers.narrow, slab);
    return counts;
  }
  // What is flushed is no larger than the addends that went into it.
  int32_t flushed[kMostTileOutputs];
  std::fill_n(flushed, tile.outputs(), 0);
  const size_t period = numerics.flush_every / numerics.lanes;
  Counts counts;
  for (size_t first = 0; first < tile.groups; first += period) {
    const AddendTile part = tile.Part(first, std::min(period, tile.groups - first));
    counts += AddTile(isa, on_overflow, numerics.acc_bits, part, registers);
    for (size_t i = 0; i < tile.outputs(); ++i) flushed[i] += std::exchange(registers.narrow[i], 0);
  }
  StoreTile(tile, flushed, slab);
  return counts;
}

// For a policy without a kernel. Only the outputs whose register may overflow go by the rule.
Counts ByRuleWhereNeeded(Isa isa, const Numerics& numerics, const AddendTile& tile,
                         const IntSlab& slab) {
  ThrowIfStopped();
  TileRegisters registers;
  registers.Clear(tile);
  FindPeaks(isa, tile, registers);
  const bool may_skip = FactsOf(numerics).shortcuts.exact_if_all_fits && numerics.flush_every == 0;
  std::vector<int64_t> addends(tile.groups);
  Counts counts;
  ForEachOutputOf(tile, slab, [&](size_t row, size_t lane, size_t index) {
    int32_t& sum = slab.Sums(row)[lane] = registers.exact[index];
    // An addend is the difference of two running sums, so it needs one bit more at most.
    if (may_skip && numerics.wide_bits == 0 && BitsFor(registers.narrow[index]) < numerics.acc_bits)
      return;
    for (size_t group = 0; group < tile.groups; ++group)
      addends[group] = tile.data[group * tile.outputs() + index];
    sum = CheckedWideSum(Accumulate(numerics, addends, {counts}));
  });
  return counts;
}

HighAccesses AccessesOf(Isa isa, const Numerics& store, const AddendTile& tile,
                        const IntSlab& slab) {
  if (HighBitsOf(store) == 0 || tile.groups < 2) return {};
  TileRegisters registers;
  registers.Clear(tile);
  const OnOverflow on_overflow = IsMgs(store) ? OnOverflow::kSpill : OnOverflow::kWrap;
  const uint64_t overflows =
      AddTile(isa, on_overflow, store.acc_bits, tile.Part(0, tile.groups - 1), registers).overflows;
  HighAccesses accesses{overflows, overflows};
  const int bits = WideBitsOf(store);
  ForEachOutputOf(tile, slab, [&](size_t /*row*/, size_t /*lane*/, size_t index) {
    const int64_t high = int64_t{registers.exact[index]} - registers.narrow[index];
    accesses += {1, LowBitsOf(high, bits) != 0 ? 1U : 0U};
  });
  return accesses;
}

}  // namespace

Counts TreeDot(Isa isa, const Numerics& numerics, int32_t max_product, const IntSlab& slab,
               Buffer& panel) {
  const SumOrder order = OrderOf(slab, numerics.lanes);
  Counts counts;
  if (!SuitsKernels(isa, max_product, slab)) {
    ForEachDot(slab, numerics.lanes, [&](size_t row, size_t lane, Products addends) {
      ThrowIfStopped();
      slab.Sums(row)[lane] = CheckedWideSum(Accumulate(numerics, addends, {counts}));
    });
    return counts;
  }
  const std::optional<OnOverflow> on_overflow = RegisterOf(numerics.acc);
  ForEachAddendTile(isa, order, slab, panel, [&](const AddendTile& tile) {
    counts += on_overflow ? InRegisters(isa, numerics, *on_overflow, tile, slab)
                          : ByRuleWhereNeeded(isa, numerics, tile, slab);
  });
  if (!on_overflow) return counts;
  if (numerics.wide_bits != 0) counts.wide_overflows = CutSums(slab, numerics.wide_bits);
  counts.flushes = FlushesOf(numerics, slab);
  return counts;
}

void SurveyAddends(const TreeSurvey& survey, Products addends) {
  const SumBits bits = BitsOfSum(addends);
  if (survey.sum_bits != nullptr) survey.sum_bits->Add(bits);
  for (size_t i = 0; i < survey.mgs_widths.size(); ++i) {
    const int width = survey.mgs_widths[i];
    if (width <= bits.peak) Accumulate({.acc_bits = width}, addends, {survey.counts[i]});
  }
  for (size_t i = 0; i < survey.stores.size(); ++i)
    survey.accesses[i] += HighAccessesOf(survey.stores[i], addends);
}

void SurveyTrees(Isa isa, const TreeSurvey& survey, int32_t max_product, const IntSlab& slab,
                 Buffer& panel) {
  if (!SuitsKernels(isa, max_product, slab)) {
    return ForEachDot(slab, survey.lanes, [&](size_t /*row*/, size_t /*lane*/, Products addends) {
      SurveyAddends(survey, addends);
    });
  }
  TileRegisters registers;
  ForEachAddendTile(isa, OrderOf(slab, survey.lanes), slab, panel, [&](const AddendTile& tile) {
    if (survey.sum_bits != nullptr) {
      registers.Clear(tile);
      FindPeaks(isa, tile, registers);
      ForEachOutputOf(tile, slab, [&](size_t /*row*/, size_t /*lane*/, size_t index) {
        survey.sum_bits->Add({BitsFor(registers.exact[index]), BitsFor(registers.narrow[index])});
      });
    }
    for (size_t i = 0; i < survey.mgs_widths.size(); ++i) {
      registers.Clear(tile);
      survey.counts[i] += AddTile(isa, OnOverflow::kSpill, survey.mgs_widths[i], tile, registers);
    }
    for (size_t i = 0; i < survey.stores.size(); ++i)
      survey.accesses[i] += AccessesOf(isa, survey.stores[i], tile, slab);
  });
}

}  // namespace mgs
