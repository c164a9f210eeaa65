#include "cost/arrays/array_activity.h"

#include <cmath>

#include "cost/arrays/adder_tree.h"
#include "cost/flips.h"
#include "numerics/formats.h"
#include "util/wording.h"

namespace mgs {
namespace {

// One step of one unit.
struct UnitStep {
  size_t unit;
  size_t entry;  // of its store
  const int16_t* w;
  const int16_t* x;
  bool loads;
  bool is_first;
  bool is_last;
};

bool WeightsStay(const BuiltUnit& built) {
  return built.unit.info().partial_sums != PartialSums::kRegister;
}

// Each unit's steps come in its own order.
template <typename Visit>
void ForEachUnitStep(const BuiltUnit& built, std::span<const Tile> tiles, size_t columns,
                     Visit visit) {
  const bool weights_stay = WeightsStay(built);
  const size_t lanes = built.lanes;
  for (const Tile& tile : tiles) {
    for (size_t channel = 0; channel < tile.channels; ++channel) {
      for (size_t first = 0; first < tile.length; first += lanes) {
        for (size_t position = 0; position < tile.positions; ++position) {
          visit(UnitStep{weights_stay ? channel : position * columns + channel,
                         weights_stay ? position : 0, &tile.Weights(channel)[first],
                         &tile.Activations(position)[first], !weights_stay || position == 0,
                         first == 0, first + lanes == tile.length});
        }
      }
    }
  }
}

size_t MostOf(std::span<const Tile> tiles, size_t Tile::*size) {
  size_t most = 0;
  for (const Tile& tile : tiles) most = std::max(most, tile.*size);
  return most;
}

// What the partial products are made of, and the product as the tree adds it.
struct LaneProduct {
  uint64_t w_factor;
  uint64_t x_factor;
  int64_t value;  // of E5M2, only the low 64 bits
  int shift = 0;
};

LaneProduct Fp8Product(const Fp8Format& format, uint8_t w, uint8_t x) {
  const int shift = ShiftOfField(format.Field(w)) + ShiftOfField(format.Field(x));
  const int64_t product = int64_t{format.Significand(w)} * format.Significand(x);
  return {static_cast<uint64_t>(std::abs(format.Significand(w))),
          static_cast<uint64_t>(std::abs(format.Significand(x))),
          static_cast<int64_t>(static_cast<uint64_t>(product) << shift), shift};
}

struct LaneState {
  uint64_t w = 0;
  uint64_t x = 0;
  LaneProduct product{};
  Rows rows;
};

// The words of one unit's accumulator.
struct StoreState {
  StoreState(const Factors& unit, size_t count)
      : adder(static_cast<int>(unit.addend_bits), static_cast<int>(unit.register_bits)),
        read(static_cast<int>(unit.register_bits)),
        result(static_cast<int>(unit.wide_bits)),
        entries(count) {}

  struct Entry {
    int64_t low = 0;
    int64_t exact = 0;
  };
  Adder adder;
  Bus read;
  Bus result;
  std::vector<Entry> entries;
};

// A block accumulator cuts each product, and its own sum, to a *term* at the scale of the largest.
// The terms' flips count as the tree's. The sum is followed without those cuts, which changes only
// its lowest bits.
void FollowBlocks(const BuiltUnit& built, std::span<const Tile> tiles, Factors& totals) {
  constexpr int kFractionBits = 13;
  struct State {
    double sum = 0;
    int top = 0;
    std::vector<uint64_t> terms;  // with a negative one in the upper half
  };
  const Fp8Format& format = Fp8Of(built.format);
  const size_t lanes = built.lanes;
  const size_t columns = MostOf(tiles, &Tile::channels);
  std::vector states(columns * MostOf(tiles, &Tile::positions),
                     State{.terms = std::vector<uint64_t>(lanes + 1)});
  std::vector<double> values(lanes + 1);
  ForEachUnitStep(built, tiles, columns, [&](const UnitStep& step) {
    State& state = states[step.unit];
    values[lanes] = step.is_first ? 0 : state.sum;
    int top = values[lanes] != 0 ? std::ilogb(values[lanes]) : 0;
    for (size_t lane = 0; lane < lanes; ++lane) {
      const auto w = static_cast<uint8_t>(step.w[lane]), x = static_cast<uint8_t>(step.x[lane]);
      const int shift = Fp8Product(format, w, x).shift;
      values[lane] = std::ldexp(format.Significand(w) * format.Significand(x), shift);
      if (values[lane] != 0) top = std::max(top, shift + 2 * format.mantissa_bits);
    }
    totals.top_changes += top != std::exchange(state.top, top) ? 1 : 0;
    state.sum = 0;
    for (size_t i = 0; i <= lanes; ++i) {
      const auto cut = static_cast<uint64_t>(std::ldexp(std::abs(values[i]), kFractionBits - top));
      const uint64_t term = values[i] < 0 ? cut << 32 : cut;
      totals.tree_flips += static_cast<double>(Ones(term ^ std::exchange(state.terms[i], term)));
      state.sum += values[i];
    }
  });
}

}  // namespace

TileActivity::Trees TileActivity::FollowTrees(const BuiltUnit& built) const {
  const size_t columns = MostOf(tiles_, &Tile::channels);
  const size_t lanes = built.lanes;
  const Fp8Format* fp8 = built.unit.is_fp8() ? &Fp8Of(built.format) : nullptr;
  const uint64_t w_mask = MaskOf(built.w.bits);
  const uint64_t x_mask = MaskOf(built.x.port_bits());
  const uint64_t product_mask = MaskOf(static_cast<int>(FactorsOf(built).product_bits));
  std::vector<LaneState> states(columns * MostOf(tiles_, &Tile::positions) * lanes);
  std::vector<std::optional<AdderTree>> adders(states.size() / lanes);
  const auto addend_bits = static_cast<int>(FactorsOf(built).addend_bits);
  Trees trees{built.ports()};
  ForEachUnitStep(built, tiles_, columns, [&](const UnitStep& step) {
    if (fp8 == nullptr) {
      std::optional<AdderTree>& own = adders[step.unit];
      (own ? *own : own.emplace(built, addend_bits)).Step(step.w, step.x, step.loads);
    }
    uint64_t w_flips = 0, x_flips = 0, row_flips = 0, row_ones = 0, product_flips = 0;
    uint64_t nonzero = 0, shifts = 0, addend = 0;
    for (size_t lane = 0; lane < lanes; ++lane) {
      LaneState& state = states[step.unit * lanes + lane];
      const uint64_t w = static_cast<uint64_t>(step.w[lane]) & w_mask;
      const uint64_t x = static_cast<uint64_t>(step.x[lane]) & x_mask;
      const LaneProduct product = fp8 != nullptr
                                      ? Fp8Product(*fp8, w, x)
                                      : LaneProduct{w, x, int64_t{step.w[lane]} * step.x[lane]};
      const uint64_t rows_before = state.rows.flips();
      state.rows.Set(product.w_factor, product.x_factor);
      row_flips += state.rows.flips() - rows_before;
      row_ones += state.rows.ones();
      w_flips += Ones(w ^ std::exchange(state.w, w));
      x_flips += Ones(x ^ std::exchange(state.x, x));
      const LaneProduct before = std::exchange(state.product, product);
      product_flips += Ones((product.value ^ before.value) & product_mask);
      shifts += product.shift != before.shift ? 1 : 0;
      nonzero += product.value != 0 ? 1 : 0;
      addend += product.value;
    }
    trees.addends.push_back(static_cast<int64_t>(addend));
    Factors& totals = trees.totals[step.loads ? 1 : 0];
    const auto add = [&](double Factors::*factor, uint64_t count) {
      totals.*factor += static_cast<double>(count);
    };
    add(&Factors::steps, 1);
    add(&Factors::w_flips, w_flips);
    add(&Factors::x_flips, x_flips);
    add(&Factors::row_flips, row_flips);
    add(&Factors::row_flips_squared, row_flips * row_flips);
    add(&Factors::row_ones, row_ones);
    add(&Factors::product_flips, product_flips);
    add(&Factors::shift_changes, shifts);
    add(&Factors::nonzero, nonzero);
  });
  for (std::optional<AdderTree>& own : adders) {
    if (!own) continue;
    const auto [others, loading] = own->Flips();
    trees.totals[0].tree_flips += static_cast<double>(others);
    trees.totals[1].tree_flips += static_cast<double>(loading);
  }
  return trees;
}

void TileActivity::FollowStores(const BuiltUnit& built, std::span<const int64_t> addends,
                                Factors& totals) const {
  constexpr int kMostFollowedBits = 60;
  const Factors unit = FactorsOf(built);
  const Summation how = built.unit.info().summation;
  const bool is_split = how == Summation::kCounter || how == Summation::kSpilling;
  const int bits = std::min(static_cast<int>(unit.register_bits), kMostFollowedBits);
  const RegisterRange range(bits);
  const int64_t start = how == Summation::kBiased ? range.Wrap(0x5555555555555555) : 0;
  const size_t columns = MostOf(tiles_, &Tile::channels);
  const size_t positions = MostOf(tiles_, &Tile::positions);
  const bool weights_stay = WeightsStay(built);
  std::vector states(columns * (weights_stay ? 1 : positions),
                     StoreState(unit, weights_stay ? positions : 1));
  const int64_t* next = addends.data();
  ForEachUnitStep(built, tiles_, columns, [&](const UnitStep& step) {
    StoreState& state = states[step.unit];
    StoreState::Entry& held = state.entries[step.entry];
    const StoreState::Entry before = step.is_first ? StoreState::Entry{start, 0} : held;
    const int64_t addend = LowBitsOf(*next++, kMostFollowedBits);
    const double overflows = totals.overflows;
    const int64_t low = is_split ? NextSum(how, range, before.low, addend, totals)
                                 : range.Wrap(before.low + addend);
    const int64_t exact = LowBitsOf(before.exact + addend, kMostFollowedBits);
    totals.read_ones += static_cast<double>(Ones(held.low & MaskOf(bits)));
    state.read.Set(before.low);
    state.adder.Set(before.low, addend, false, low);
    if (step.is_last) {
      ++totals.dots;
      state.result.Set(exact);
    }
    if (is_split && unit.high_bits != 0 && !(step.is_first && step.is_last)) {
      const bool is_set = LowBitsOf(before.exact - before.low, built.wide_bits) != 0;
      const bool overflowed = totals.overflows != overflows;
      totals.high_reads += step.is_last || overflowed ? 1 : 0;
      totals.high_writes += (step.is_last ? is_set : overflowed) ? 1 : 0;
    }
    if (step.is_last && weights_stay) return;
    totals.stored_flips += static_cast<double>(Ones((low ^ held.low) & MaskOf(bits)));
    held = {low, exact};
  });
  for (const StoreState& state : states) {
    Factors own{.read_flips = state.read.flips(), .result_flips = state.result.flips()};
    state.adder.AddTo(own);
    for (const FactorField& field : CountedFactors()) totals.*field.member += own.*field.member;
  }
  totals.kept_flips = totals.addend_flips;
}

Factors TileActivity::FactorsFor(const BuiltUnit& built, const ArrayWork& work) const {
  Factors of_stores;
  CountingOnes([&] {
    if (!trees_ || trees_->ports != built.ports()) trees_ = FollowTrees(built);
    FollowStores(built, trees_->addends, of_stores);
    if (built.unit.info().summation == Summation::kBlock) FollowBlocks(built, tiles_, of_stores);
  });
  const Trees& trees = trees_.value();
  const auto for_each_mac = [&](uint64_t count) { return Ratio(count, work.macs); };
  Factors factors = FactorsOf(built);
  const auto include = [&](const Factors& totals, double followed, uint64_t steps) {
    for (const FactorField& field : CountedFactors())
      factors.*field.member += totals.*field.member / followed * for_each_mac(steps);
  };
  // Every tile has steps with new weights, but those of one position have no others.
  const auto& [others, loading] = trees.totals;
  include(loading, loading.steps, others.steps == 0 ? work.steps : work.load_steps);
  if (others.steps != 0) include(others, others.steps, work.steps - work.load_steps);
  include(of_stores, static_cast<double>(trees.addends.size()), work.steps);
  factors.loads = for_each_mac(work.load_steps);
  factors.idle_steps = for_each_mac(work.idle_steps);
  factors.idle_x_flips = factors.x_flips * Ratio(work.idle_column_steps, work.steps);
  factors.idle_w_flips = factors.w_flips * Ratio(work.idle_row_steps, work.steps);
  return factors;
}

}  // namespace mgs
