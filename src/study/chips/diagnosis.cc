#include "study/chips/diagnosis.h"

#include <algorithm>

#include "numerics/settings.h"
#include "util/packing.h"

namespace mgs {
namespace {

using Layers = std::vector<size_t>;

// Of the harm that the chip does on a few samples: how much may be left without the culprits, and
// how much under a cure that is worth a run on all samples.
constexpr double kShareOfInnocents = 0.1;
constexpr double kShareUnderCure = 0.5;
constexpr size_t kMostToTryAlone = 8;

bool HasExactSums(const LayerSetup& setup) {
  const Numerics& numerics = setup.numerics;
  return !setup.emulated || (FactsOf(numerics).shortcuts.sum_is_exact && numerics.wide_bits == 0);
}

AgainstTwin Compared(const Evaluation& evaluation, size_t index) {
  return {evaluation.results[index].loss,
          evaluation.reference ? std::optional(evaluation.results[0].loss) : std::nullopt,
          evaluation.results[index].stops};
}

class Diagnoser {
 public:
  Diagnoser(Workload& workload, const Emulation& chip, const Evaluation& earlier)
      : workload_(workload),
        chip_(chip),
        twin_(chip.Exact()),
        few_(std::max<size_t>(workload.task().SamplesToRank() / 2, 1)),
        needs_reference_(Shared(earlier.reference.has_value() ||
                                (!workload.task().has_noise_floor() && earlier.labelled == 0))),
        noise_floor_(Shared(earlier.noise_floor.value_or(NoiseFloor()).perplexity)) {}

  Diagnosis Run(const Emulation& first, size_t index, const Evaluation& earlier) {
    const bool first_is_twin = &first.program() == &twin_.program() &&
                               std::ranges::all_of(first.setups(), HasExactSums) &&
                               Shared(earlier.reference.has_value()) == needs_reference_;
    Diagnosis found;
    found.measured = first_is_twin ? Shared(Compared(earlier, index)) : OnAll(chip_);
    found.survives = Survives(found.measured);
    if (found.survives) return found;

    workload_.monitor().on_status("Looking for the layers at fault");
    Rank();
    Layers culprits = WithStopped({}, found.measured);
    if (culprits.empty()) culprits = WithFewestThatMend({});
    workload_.monitor().on_status("Trying cures");
    while (!TryCures(culprits, found)) {
      // Other layers may stop once these no longer do, or the few samples may have missed some.
      Layers more = WithStopped(culprits, found.cured);
      if (more.size() == culprits.size()) more = WithFewestThatMend(more);
      if (more.size() == culprits.size()) break;
      culprits = std::move(more);
    }
    for (const size_t layer : culprits) found.culprits.push_back({layer, decibels_[layer]});
    return found;
  }

 private:
  // Only the root's evaluations are complete.
  template <typename T>
  T Shared(T value) const {
    UnpackAll(workload_.ranks().FromRoot(PackAll(value)), value);
    return value;
  }

  Evaluation Tried(std::vector<Emulation> emulations, EvaluationOptions options) const {
    for (Emulation& each : emulations) each = each.With(WithoutCounts(each.setups()));
    options.is_trial = true;
    return Evaluate(workload_, workload_.OpenInputs(), emulations, options);
  }

  AgainstTwin OnAll(const Emulation& emulation) const {
    workload_.monitor().on_status("Comparing with exact sums");
    return Shared(Compared(Tried({twin_, emulation}, {.needs_reference = needs_reference_}), 1));
  }

  bool Survives(const AgainstTwin& measured) const {
    const Loss& loss = measured.loss;
    const bool is_noise = measured.twins_loss ? loss.lower <= measured.twins_loss->upper
                                              : loss.lower <= 0 || loss.value <= noise_floor_;
    return is_noise && !AnyStops(measured.stops);
  }

  // From the reference, on a few samples. It is infinite if one of them stops.
  double Distance(const Emulation& emulation) const {
    const Evaluation found = Tried({emulation}, {.limit = few_, .needs_reference = true});
    return Shared(AnyStops(found.results[0].stops) ? HUGE_VAL : found.results[0].distance);
  }

  double DistanceWithout(const Layers& exact) const {
    std::vector<LayerSetup> setups = chip_.setups();
    for (const size_t layer : exact) setups[layer] = twin_.setups()[layer];
    return Distance(chip_.With(setups));
  }

  // Whether at most that share of the harm is left. Where the few samples show little harm, the
  // twin's own distance gives the scale.
  bool IsMended(double before, double after, double share) const {
    return std::isfinite(after) &&
           after - twins_distance_ <= share * std::max(before - twins_distance_, twins_distance_);
  }

  // Under the twin, so that every layer has sound inputs.
  void Rank() {
    EvaluationOptions options{.limit = few_};
    for (const LayerSetup& setup : chip_.setups()) {
      LayerWanted& layer = options.wanted.layers.emplace_back();
      if (HasExactSums(setup)) continue;
      layer.errors_under = {setup.numerics};
      ranking_.push_back(options.wanted.layers.size() - 1);
    }
    for (const LayerError& error : Shared(Tried({twin_}, options).errors))
      decibels_.push_back(error.InDecibels().accumulator_db);
    std::ranges::stable_sort(ranking_, {},
                             [&](size_t layer) { return decibels_[layer].value_or(HUGE_VAL); });
    twins_distance_ = Distance(twin_);
    chips_distance_ = Distance(chip_);
  }

  // An input stops at the first such layer, so the others show only in their errors.
  Layers WithStopped(Layers layers, const AgainstTwin& measured) const {
    for (size_t layer = 0; layer < measured.stops.size(); ++layer) {
      const bool stops = measured.stops[layer].samples != 0 ||
                         (AnyStops(measured.stops) && decibels_[layer] == kLeastDecibels);
      if (stops && std::ranges::count(layers, layer) == 0) layers.push_back(layer);
    }
    return layers;
  }

  Layers WithNextInRank(Layers layers, size_t count) const {
    for (const size_t layer : ranking_) {
      if (layers.size() < count && std::ranges::count(layers, layer) == 0) layers.push_back(layer);
    }
    return layers;
  }

  // The `known` ones, and as few others as will do, but at least one if any is left.
  Layers WithFewestThatMend(const Layers& known) const {
    if (known.size() == ranking_.size()) return known;
    const double before = known.empty() ? chips_distance_ : DistanceWithout(known);
    const auto is_enough = [&](const Layers& exact) {
      return IsMended(before, DistanceWithout(exact), kShareOfInnocents);
    };
    size_t too_few = known.size();
    size_t enough = too_few + 1;
    while (enough < ranking_.size() && !is_enough(WithNextInRank(known, enough)))
      too_few = std::exchange(enough, std::min(2 * enough, ranking_.size()));
    while (enough - too_few > 1) {
      const size_t middle = (too_few + enough) / 2;
      (is_enough(WithNextInRank(known, middle)) ? enough : too_few) = middle;
    }
    // A layer may have a large error of its own that does the outputs no harm. The last is needed.
    Layers layers = WithNextInRank(known, enough);
    for (size_t i = enough - 1; enough <= kMostToTryAlone && i-- > known.size();) {
      Layers others = layers;
      others.erase(others.begin() + static_cast<int64_t>(i));
      if (is_enough(others)) layers = std::move(others);
    }
    return layers;
  }

  bool TryCures(const Layers& culprits, Diagnosis& found) const {
    std::vector<Cure> cures = CuresFor(workload_.network(), chip_.setups(), culprits);
    found.failed_cures.clear();
    for (Cure& cure : cures) {
      const Emulation cured = workload_.Emulate(cure.setups);
      if ((&cure == &cures.back() || IsMended(chips_distance_, Distance(cured), kShareUnderCure)) &&
          Survives(found.cured = OnAll(cured))) {
        found.cure = std::move(cure);
        return true;
      }
      found.failed_cures.push_back(cure.description);
    }
    return false;
  }

  Workload& workload_;
  const Emulation chip_;
  const Emulation twin_;
  const size_t few_;
  const bool needs_reference_;
  const double noise_floor_;
  Layers ranking_;  // those whose sums are not exact, worst first
  std::vector<std::optional<double>> decibels_;
  double twins_distance_ = 0;
  double chips_distance_ = 0;
};

}  // namespace

Diagnosis Diagnose(Workload& workload, std::span<const Emulation> emulations, size_t chip,
                   const Evaluation& earlier) {
  if (std::ranges::all_of(emulations[chip].setups(), HasExactSums))
    return {.measured = {.loss = {0, 0, 0}}, .has_exact_sums = true};
  return Diagnoser(workload, emulations[chip], earlier).Run(emulations.front(), chip, earlier);
}

}  // namespace mgs
