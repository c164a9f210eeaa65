#include "study/sweep/sweep_passes.h"

#include <algorithm>
#include <set>

#include "study/probes/noise_floor.h"

namespace mgs {
namespace {

// Whether the exact pass gives this layer's results at any narrow width. It surveys the counts of
// `mgs` only.
bool IsExactAtAnyWidth(const Numerics& numerics) {
  const bool has_own_counts = numerics.counts && HasNarrowRegister(numerics) && !IsMgs(numerics);
  return FactsOf(numerics).shortcuts.sum_is_exact && !has_own_counts && numerics.flush_every == 0;
}

bool AlwaysExact(const LayerSetup& setup) {
  const Numerics& numerics = setup.numerics;
  return !IsEmulated(numerics) || (IsExactAtAnyWidth(numerics) && numerics.wide_bits == 0);
}

bool MayBeExact(const LayerSetup& setup) {
  return AlwaysExact(setup) ||
         (HasIntegerOperands(setup.numerics) && IsExactAtAnyWidth(setup.numerics)) ||
         (FactsOf(setup.numerics).shortcuts.exact_if_all_fits && setup.numerics.flush_every == 0);
}

// An integer register that holds every running sum with a bit to spare also holds every product.
// `enough_bits` hold each layer's running sums, or are 0 if none are known to.
size_t ExactFirstLayers(const std::vector<LayerSetup>& setups, std::span<const int> enough_bits) {
  for (size_t layer = 0; layer < setups.size(); ++layer) {
    if (AlwaysExact(setups[layer])) continue;
    const int needed = enough_bits[layer];
    const Numerics& numerics = setups[layer].numerics;
    if (!MayBeExact(setups[layer]) || needed == 0 || WideBitsOf(numerics) < needed) return layer;
    if (!IsExactAtAnyWidth(numerics) && numerics.acc_bits <= needed) return layer;
  }
  return setups.size();
}

// With exact sums, but still in the order and the passes whose running sums and counts are to be
// surveyed.
Emulation ExactInSameOrder(const Emulation& point) {
  std::vector<LayerSetup> setups = WithExactSums(point.setups());
  for (size_t layer = 0; layer < setups.size(); ++layer) {
    const Numerics& own = point.setups()[layer].numerics;
    if (!HasIntegerOperands(own)) continue;
    setups[layer].numerics.lanes = own.lanes;
    setups[layer].numerics.k_order = own.k_order;
    setups[layer].numerics.weight_passes = own.weight_passes;
    setups[layer].numerics.act_passes = own.act_passes;
  }
  return point.With(std::move(setups));
}

// If it counts no overflow, its register held every running sum.
bool ShowsWhatFits(const LayerSetup& setup) {
  const Numerics& numerics = setup.numerics;
  return setup.emulated && numerics.acc == Accumulator::kClip && numerics.flush_every == 0;
}

// Notes the widths that were enough in a run, from `layer` on. Returns whether the whole run is
// known to have had exact sums.
bool NoteWhatFits(const std::vector<LayerSetup>& setups, std::span<const Counts> counts,
                  size_t layer, std::span<int> enough_bits) {
  for (; layer < setups.size() && counts[layer].overflows == 0; ++layer) {
    if (AlwaysExact(setups[layer])) continue;
    if (!ShowsWhatFits(setups[layer])) break;
    if (enough_bits[layer] == 0) enough_bits[layer] = setups[layer].numerics.acc_bits;
  }
  return layer == setups.size();
}

}  // namespace

SweepPasses::SweepPasses(Workload& workload, const std::vector<std::vector<LayerSetup>>& points)
    : task_(workload.task()) {
  workload.CalibrateFor(points);
  for (const std::vector<LayerSetup>& setups : points) {
    const Emulation& point = points_.emplace_back(workload.Emulate(setups));
    const Emulation exact = ExactInSameOrder(point);
    auto group = std::ranges::find_if(groups_, [&](const Group& each) {
      return &each.exact.program() == &exact.program() && each.exact.setups() == exact.setups();
    });
    if (group == groups_.end()) group = groups_.insert(group, {exact, workload.task().Wants()});
    group->points.push_back(points_.size() - 1);
    group->widths.Include(setups);
  }
  if (workload.names_reference()) reference_ = workload.ReferenceFor(&points_.back());
  groups_.front().scores.is_baseline = !reference_;

  for (Group& group : groups_) {
    // Finding the sums' widths costs about as much as one point.
    constexpr int kPointsWorthIt = 4;
    const auto points_that = [&](auto test) {
      return std::ranges::count_if(
          group.points, [&](size_t point) { return std::ranges::all_of(points[point], test); });
    };
    const bool wants_sum_bits = points_that(MayBeExact) >= kPointsWorthIt;
    if (!wants_sum_bits && points_that(AlwaysExact) == 0) continue;
    std::vector<LayerWanted>& layers = group.surveys.emplace(group.scores).layers;
    for (const LayerSetup& setup : group.exact.setups()) {
      layers.push_back({.mgs_widths = group.widths.Of(layers.size()),
                        .sum_bits = wants_sum_bits && HasIntegerOperands(setup.numerics)});
    }
  }
}

size_t SweepPasses::quantizations() const {
  std::set<const Program*> programs;
  for (const Group& group : groups_) {
    if (AnyIsEmulated(group.exact.setups())) programs.insert(&group.exact.program());
  }
  return programs.size();
}

std::vector<NetworkPrice> SweepPasses::Price(const Probe& probe) const {
  std::vector<NetworkPrice> prices(points_.size());
  for (const Group& group : groups_) {
    const Pricer pricer(probe, group.exact);
    for (const size_t point : group.points) prices[point] = pricer.Price(points_[point].setups());
  }
  return prices;
}

std::vector<LayerError> SweepPasses::MeasureErrors(const Probe& probe) const {
  std::vector<LayerError> errors(points_.size());
  for (const Group& group : groups_) {
    const std::vector<LayerSetup>& setups = group.exact.setups();
    if (!AnyIsEmulated(setups)) continue;
    Wanted wanted{.layers = std::vector<LayerWanted>(setups.size())};
    for (size_t layer = 0; layer < setups.size(); ++layer) {
      if (!setups[layer].emulated) continue;
      for (const size_t point : group.points)
        wanted.layers[layer].errors_under.push_back(points_[point].setups()[layer].numerics);
    }
    const std::vector<Ran> samples = group.exact.RunAll(probe.items(), wanted);
    for (size_t i = 0; i < group.points.size(); ++i) {
      std::vector<LayerError> totals(setups.size());
      for (const Ran& ran : samples) {
        for (size_t layer = 0; layer < totals.size(); ++layer) {
          if (setups[layer].emulated) totals[layer] += ran.layers[layer].errors[i];
        }
      }
      errors[group.points[i]] = MeanOverLayers(totals);
    }
  }
  return errors;
}

std::vector<std::optional<NoiseFloor>> SweepPasses::MeasureFloors(const Probe& probe,
                                                                  const Metrics& results) const {
  std::vector<std::optional<NoiseFloor>> floors(points_.size());
  for (const Group& group : groups_) {
    const std::optional<NoiseFloor> floor = MeasureNoiseFloor(probe, group.exact, results);
    for (const size_t point : group.points) floors[point] = floor;
  }
  return floors;
}

void SweepPasses::RunWithCounts(const Group& group, std::span<const size_t> points,
                                const Batch& batch, std::span<OnSample> results) const {
  const size_t layers = group.exact.setups().size();
  std::vector<Batch::Scored> exact;
  if (group.surveys) exact = batch.Score(group.exact, *group.surveys);
  std::vector needed_bits(results.size(), std::vector<int>(layers));
  for (const Batch::Scored& scored : exact) {
    std::ranges::transform(
        scored.ran->layers, needed_bits[scored.item->index].begin(),
        [](const LayerMeasured& layer) { return layer.survey.sum_bits.NeededBits(); });
  }

  for (const size_t point : points) {
    const std::vector<LayerSetup>& setups = points_[point].setups();
    const auto needs_own_pass = [&](const Batch::Item& item) {
      return ExactFirstLayers(setups, needed_bits[item.index]) < layers;
    };
    for (const auto& [item, ran, tally] : exact) {
      if (needs_own_pass(*item)) continue;
      std::vector<Counts> counts = ran->counts;
      for (size_t layer = 0; layer < layers; ++layer) {
        counts[layer] = group.widths.CountsUnder(setups[layer].numerics, layer,
                                                 ran->layers[layer].survey, counts[layer]);
      }
      results[item->index][point] = {tally, TotalsOf(setups, counts)};
    }
    for (const auto& [item, ran, tally] :
         batch.Where(needs_own_pass).Score(points_[point], group.scores))
      results[item->index][point] = {tally, TotalsOf(setups, ran->counts)};
  }
}

// Clipping goes first, from the narrowest register up. The layers before a run's first clip have
// their exact sums, and so they have in all wider registers, which get them the fast way.
void SweepPasses::RunWithoutCounts(const Group& group, std::vector<size_t> points,
                                   const Batch& batch, std::span<OnSample> results) const {
  std::ranges::stable_sort(points, {}, [&](size_t point) {
    const std::vector<LayerSetup>& setups = points_[point].setups();
    const auto clipping = std::ranges::find_if(setups, ShowsWhatFits);
    return clipping == setups.end() ? INT32_MAX : clipping->numerics.acc_bits;
  });
  const size_t layers = group.exact.setups().size();
  Wanted until_overflow = group.scores;
  until_overflow.counts_until_overflow = true;
  // For each sample.
  std::vector<std::optional<Tally>> exact(results.size());
  std::vector enough_bits(results.size(), std::vector<int>(layers));
  std::vector<size_t> exact_layers(results.size());

  for (const size_t point : points) {
    std::vector<LayerSetup> setups = points_[point].setups();
    for (LayerSetup& setup : setups) setup.numerics.counts = ShowsWhatFits(setup);
    size_t exact_in_all = layers;
    for (const Batch::Item* item : batch.items()) {
      exact_layers[item->index] = ExactFirstLayers(setups, enough_bits[item->index]);
      exact_in_all = std::min(exact_in_all, exact_layers[item->index]);
    }
    const auto is_exact = [&](const Batch::Item& item) {
      return exact_layers[item.index] == layers;
    };
    const auto lacks_exact = [&](const Batch::Item& item) {
      return is_exact(item) && !exact[item.index];
    };
    for (const Batch::Scored& scored : batch.Where(lacks_exact).Score(group.exact, group.scores))
      exact[scored.item->index] = scored.tally;
    for (const Batch::Item* item : batch.items()) {
      if (is_exact(*item)) results[item->index][point].tally = exact[item->index].value();
    }
    if (exact_in_all == layers) continue;

    std::copy_n(group.exact.setups().begin(), exact_in_all, setups.begin());
    for (const auto& [item, ran, tally] :
         batch.Where(std::not_fn(is_exact)).Score(group.exact.With(setups), until_overflow)) {
      results[item->index][point].tally = tally;
      if (NoteWhatFits(setups, ran->counts, exact_layers[item->index], enough_bits[item->index]))
        exact[item->index] = tally;
    }
  }
}

void SweepPasses::Run(const Batch& batch, const std::vector<bool>& is_alive, bool counts,
                      std::span<OnSample> results) const {
  if (batch.items().empty()) return;
  for (const Batch::Item* item : batch.items()) results[item->index].resize(points_.size());
  if (reference_) batch.RunReference(*reference_);
  for (const Group& group : groups_) {
    std::vector<size_t> points = group.points;
    std::erase_if(points, [&](size_t point) { return !is_alive[point]; });
    if (points.empty()) continue;
    counts ? RunWithCounts(group, points, batch, results)
           : RunWithoutCounts(group, points, batch, results);
  }
  if (!reference_) return;
  for (const Batch::Item* item : batch.items())
    results[item->index][0].tally = task_.Score(item->AnswerOf(*item->baseline));
}

}  // namespace mgs
