#include "study/sweep_passes.h"

#include <algorithm>

#include "study/noise_floor.h"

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

// If it counts no overflow, its register held every running sum.
bool ShowsWhatFits(const LayerSetup& setup) {
  const Numerics& numerics = setup.numerics;
  return setup.emulated && numerics.acc == Accumulator::kClip && numerics.flush_every == 0;
}

}  // namespace

SweepPasses::SweepPasses(Workload& workload, const std::vector<std::vector<LayerSetup>>& points)
    : task_(workload.task()) {
  workload.CalibrateFor(points);
  for (const std::vector<LayerSetup>& setups : points) {
    auto group = std::ranges::find_if(
        groups_, [&](const Group& each) { return SameQuantization(each.exact->setups(), setups); });
    if (group == groups_.end()) {
      group = groups_.insert(group, {.exact = workload.Emulate(WithExactSums(setups))});
    }
    group->points.push_back(points_.size());
    group->widths.Include(setups);
    points_.push_back(std::make_unique<Emulation>(*group->exact, setups));
    for (LayerSetup& setup : uncounted_.emplace_back(setups))
      setup.numerics.counts = ShowsWhatFits(setup);
  }
  for (Group& group : groups_) {
    // Finding the sums' widths costs about as much as one point.
    constexpr size_t kPointsWorthIt = 4;
    size_t may_gain = 0;
    for (const size_t point : group.points) {
      if (std::ranges::all_of(points[point], MayBeExact)) ++may_gain;
      group.runs_exact = group.runs_exact || std::ranges::all_of(points[point], AlwaysExact);
    }
    group.wants_sum_bits = may_gain >= kPointsWorthIt;
    group.runs_exact = group.runs_exact || group.wants_sum_bits;
  }
}

size_t SweepPasses::quantizations() const {
  return std::ranges::count_if(groups_, [](const Group& group) {
    return std::ranges::any_of(group.exact->setups(), &LayerSetup::emulated);
  });
}

std::vector<NetworkEnergy> SweepPasses::Price(const EnergyProbe& probe) const {
  std::vector<NetworkEnergy> energies(points_.size());
  for (const Group& group : groups_) {
    NetworkSample sample;
    for (const size_t point : group.points) {
      if (!probe.Prices(points_[point]->setups())) continue;
      if (sample.empty()) sample = probe.Sample(*group.exact);
      energies[point] = probe.Price(points_[point]->setups(), sample);
    }
  }
  return energies;
}

std::vector<Noise> SweepPasses::MeasureNoise(const Workload& workload,
                                             std::span<const Feed> inputs) const {
  std::vector<Noise> noises(points_.size());
  for (const Group& group : groups_) {
    if (std::ranges::none_of(group.exact->setups(), &LayerSetup::emulated)) continue;
    std::vector<const Emulation*> rivals;
    for (const size_t point : group.points) rivals.push_back(points_[point].get());
    const std::vector<Noise> found = ProbeNoise(workload, inputs, *group.exact, rivals);
    for (size_t i = 0; i < found.size(); ++i) noises[group.points[i]] = found[i];
  }
  return noises;
}

std::vector<std::optional<NoiseFloor>> SweepPasses::MeasureFloors(const Workload& workload,
                                                                  std::span<const Feed> inputs,
                                                                  const Metrics& results) const {
  std::vector<std::optional<NoiseFloor>> floors(points_.size());
  for (const Group& group : groups_) {
    const std::optional<NoiseFloor> floor =
        MeasureNoiseFloor(workload, inputs, *group.exact, results);
    for (const size_t point : group.points) floors[point] = floor;
  }
  return floors;
}

void SweepPasses::RunGroup(const Group& group, std::span<const size_t> points,
                           const RunOnImage& run, std::vector<PointOnImage>& results) const {
  std::vector<RegisterSurvey> surveys(group.exact->setups().size());
  PointOnImage exact;
  if (group.runs_exact) {
    exact = run(*group.exact, [&](size_t layer, const LayerCodes& codes, LayerContext& context) {
      const Numerics& numerics = group.exact->setups()[layer].numerics;
      surveys[layer] =
          SurveyRegisters(codes, numerics.format, group.widths.Of(layer),
                          group.wants_sum_bits && HasIntegerOperands(numerics), context);
    });
  }
  std::vector<int> needed_bits;
  needed_bits.reserve(surveys.size());
  for (const RegisterSurvey& survey : surveys) needed_bits.push_back(survey.sum_bits.NeededBits());
  for (const size_t point : points) {
    const std::vector<LayerSetup>& setups = points_[point]->setups();
    if (ExactFirstLayers(setups, needed_bits) == setups.size()) {
      results[point] = exact;
      group.widths.Fill(setups, surveys, results[point].layers);
    } else {
      results[point] = run(*points_[point], {});
    }
  }
}

// Clipping goes first, from the narrowest register up. The layers before a run's first clip have
// their exact sums, and so they have in all wider registers, which get them the fast way.
void SweepPasses::RunWithoutCounts(const Group& group, std::vector<size_t> points,
                                   const RunOnImage& run,
                                   std::vector<PointOnImage>& results) const {
  std::ranges::stable_sort(points, {}, [&](size_t point) {
    const auto clipping = std::ranges::find_if(uncounted_[point], ShowsWhatFits);
    return clipping == uncounted_[point].end() ? INT32_MAX : clipping->numerics.acc_bits;
  });
  std::optional<Tally> exact;
  std::vector<int> enough_bits(group.exact->setups().size());
  for (const size_t point : points) {
    size_t layer = ExactFirstLayers(uncounted_[point], enough_bits);
    if (layer == enough_bits.size()) {
      if (!exact) exact = run(*group.exact, {}).tally;
      results[point].tally = *exact;
      continue;
    }
    std::vector<LayerSetup> setups = uncounted_[point];
    std::copy_n(group.exact->setups().begin(), layer, setups.begin());
    Emulation emulation(*group.exact, std::move(setups));
    emulation.CountUntilOverflow();
    const PointOnImage found = run(emulation, {});
    results[point].tally = found.tally;
    for (; layer < enough_bits.size() && found.layers[layer].overflows == 0; ++layer) {
      const LayerSetup& setup = uncounted_[point][layer];
      if (AlwaysExact(setup)) continue;
      if (!ShowsWhatFits(setup)) break;
      if (enough_bits[layer] == 0) enough_bits[layer] = setup.numerics.acc_bits;
    }
    if (layer == enough_bits.size()) exact = found.tally;
  }
}

std::vector<PointOnImage> SweepPasses::Run(ImageWorkers& workers, int worker, const Feed& feed,
                                           std::optional<int64_t> label,
                                           const std::vector<bool>& is_alive, bool counts) const {
  std::vector<float> baseline;  // of the first pass, which is FP32's
  const auto run = [&](const Emulation& emulation, const LayerWatcher& watch) -> PointOnImage {
    const std::span<const float> output = workers.Run(worker, emulation, feed, watch);
    if (baseline.empty()) baseline.assign(output.begin(), output.end());
    return {task_.Score({output, baseline, feed, label, workers.context(worker).threads()}),
            workers.TakeCounts(emulation, worker)};
  };
  std::vector<PointOnImage> results(points_.size());
  for (const Group& group : groups_) {
    std::vector<size_t> points = group.points;
    std::erase_if(points, [&](size_t point) { return !is_alive[point]; });
    if (points.empty()) continue;
    counts ? RunGroup(group, points, run, results) : RunWithoutCounts(group, points, run, results);
  }
  return results;
}

}  // namespace mgs
