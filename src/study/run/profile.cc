#include "study/run/profile.h"

#include <algorithm>

#include "study/run/mgs_widths.h"
#include "util/parallel.h"

namespace mgs {
namespace {

std::vector<WidthProfile> SetupsForWidths(const std::vector<LayerSetup>& setups,
                                          const std::vector<int>& widths) {
  if (widths.empty()) return {{.setups = setups}};
  std::vector<WidthProfile> profiles;
  for (const int width : widths) {
    WidthProfile profile{.setups = setups};
    bool is_used = false;
    for (LayerSetup& setup : profile.setups) {
      if (!IsMgs(setup.numerics)) continue;
      WidthRange allowed = AllowedWidths(setup.numerics);
      allowed.max = std::min(allowed.max, WideBitsOf(setup.numerics));
      setup.numerics.acc_bits = std::clamp(width, allowed.min, allowed.max);
      is_used = is_used || setup.numerics.acc_bits == width;
    }
    if (is_used) profiles.push_back(std::move(profile));
  }
  if (profiles.empty()) {
    FailUsage(
        "--acc-bits: no layer runs under mgs at any of these widths; for other accumulators, "
        "use sweep");
  }
  return profiles;
}

Wanted WantedOf(const std::vector<LayerSetup>& setups, const MgsWidths& widths, bool counts_only) {
  Wanted wanted{.layers = std::vector<LayerWanted>(setups.size())};
  for (size_t index = 0; index < setups.size(); ++index) {
    if (!setups[index].emulated) continue;
    const Numerics& numerics = setups[index].numerics;
    LayerWanted& layer = wanted.layers[index];
    layer.mgs_widths = widths.Of(index);
    if (counts_only) continue;
    layer.sum_bits = HasIntegerOperands(numerics) || HasNarrowRegister(numerics);
    layer.pairs = true;
    layer.errors_under = {numerics};
  }
  return wanted;
}

template <typename Work>
void ForEachEmulated(const Workload& workload, const std::vector<LayerSetup>& setups, Work work) {
  ParallelFor(setups.size(), workload.backend().threads(), [&](size_t layer, int /*worker*/) {
    if (setups[layer].emulated) work(layer);
  });
}

// All ranks call this together.
std::vector<PairCounts> PairsOnRoot(const Workload& workload, const std::vector<LayerSetup>& setups,
                                    PairTotals& totals) {
  std::vector<PairCounts> layers(setups.size());
  ForEachEmulated(workload, setups, [&](size_t layer) { layers[layer] = totals.Take(layer); });
  const Ranks& ranks = workload.ranks();
  for (PairCounts& pairs : layers) {
    if (!ranks.is_root()) ranks.SendToRoot(PackAll(pairs));
    for (int rank = 1; ranks.is_root() && rank < ranks.size(); ++rank) {
      PairCounts other;
      UnpackAll(ranks.ReceiveFrom(rank), other);
      // A rank that got no readable sample does not know the ranges of the codes.
      if (pairs.counts.empty()) std::swap(pairs, other);
      for (size_t i = 0; i < other.counts.size(); ++i) pairs.counts[i] += other.counts[i];
    }
  }
  return layers;
}

void FillWidth(const Evaluation& evaluation, const MgsWidths& widths, const Pricer& pricer,
               WidthProfile& width) {
  const NetworkPrice price = pricer.Price(width.setups);
  std::vector<Counts> counts;
  for (size_t layer = 0; layer < width.setups.size(); ++layer) {
    const Numerics& numerics = width.setups[layer].numerics;
    counts.push_back(widths.CountsUnder(numerics, layer, evaluation.surveys[layer],
                                        evaluation.results[0].layers[layer]));
    width.layers.push_back(TotalsOf(numerics, counts.back()));
    width.energies.push_back(price.EnergyOf(layer));
  }
  width.total = TotalsOf(width.setups, counts);
  width.energy = price.total;
  width.predictions.resize(counts.size());
}

void FillLayers(const Workload& workload, const std::vector<LayerSetup>& setups,
                const std::vector<PairCounts>& pairs, ProfileData& profile) {
  profile.layers.resize(setups.size());
  ForEachEmulated(workload, setups, [&](size_t layer) {
    profile.layers[layer] = {profile.evaluation.surveys[layer].sum_bits,
                             {pairs[layer], setups[layer].numerics},
                             profile.evaluation.errors[layer]};
    const auto length = static_cast<int64_t>(workload.network().layers()[layer].shape.length);
    for (WidthProfile& width : profile.widths) {
      const Numerics& numerics = width.setups[layer].numerics;
      // The model takes each addend for one product.
      if (!IsMgs(numerics) || HasTree(numerics) || TakesPasses(numerics) ||
          pairs[layer].counts.empty())
        continue;
      width.predictions[layer] =
          Predict(profile.layers[layer].products.registers, numerics.acc_bits, length);
    }
  });
}

}  // namespace

ProfileData MakeProfile(const Workload& workload, const Probe& probe, Dataset data,
                        const Emulation& emulation, const ProfileJob& job) {
  std::vector<LayerSetup> setups = emulation.setups();
  if (!AnyIsEmulated(setups)) {
    FailUsage("no layer is emulated, so there is nothing to count; see --format and --config");
  }
  ProfileData profile;
  profile.widths = SetupsForWidths(setups, job.widths);
  profile.objective = job.objective;
  if (job.objective != Objective::kBits && !workload.energy_model().Prices(setups))
    FailUsage("--objective: no layer has a hardware unit to price");
  MgsWidths widths;
  for (const WidthProfile& width : profile.widths) widths.Include(width.setups);
  for (LayerSetup& setup : setups) setup.numerics.counts = !IsMgs(setup.numerics);
  EvaluationOptions options{.wanted = WantedOf(setups, widths, job.counts_only),
                            .limit = job.limit};
  const std::unique_ptr<PairTotals> pair_totals = emulation.program().NewPairTotals();
  options.wanted.pair_totals = pair_totals.get();
  const size_t first_readable = probe.positions().empty() ? 0 : probe.positions().front();
  options.wanted.error_limit = first_readable + job.error_limit;
  profile.evaluation =
      Evaluate(workload, std::move(data), std::array{emulation.With(setups)}, options);
  std::vector<PairCounts> pairs;
  if (!job.counts_only) pairs = PairsOnRoot(workload, setups, *pair_totals);
  if (!workload.ranks().is_root()) return profile;

  const Pricer pricer(probe, emulation);
  for (WidthProfile& width : profile.widths) FillWidth(profile.evaluation, widths, pricer, width);
  if (!job.counts_only) FillLayers(workload, setups, pairs, profile);
  profile.probed_samples = probe.size();
  return profile;
}

WidthChoice::WidthChoice(const ProfileData& profile, Objective objective) {
  const auto cheapest = [&](auto cost) -> size_t {
    return std::ranges::min_element(profile.widths, {}, cost) - profile.widths.begin();
  };
  // Where no unit fits, or its price is the same at each width, the bits decide.
  const auto cost = [&](const Totals& totals, const std::optional<Energy>& energy) {
    return std::pair(CostOf(objective, AvgBits(totals), energy), AvgBits(totals));
  };
  single = cheapest([&](const WidthProfile& width) { return cost(width.total, width.energy); });
  for (size_t layer = 0; layer < profile.widths[0].setups.size(); ++layer) {
    per_layer.push_back(cheapest([&](const WidthProfile& width) {
      return cost(width.layers[layer], width.energies[layer]);
    }));
  }
}

WidthProfile WidthChoice::Apply(const ProfileData& profile) const {
  WidthProfile mixed;
  std::vector<std::optional<Energy>> emulated;
  std::vector<uint64_t> macs;
  for (size_t layer = 0; layer < per_layer.size(); ++layer) {
    const WidthProfile& width = profile.widths[per_layer[layer]];
    mixed.setups.push_back(width.setups[layer]);
    mixed.layers.push_back(width.layers[layer]);
    mixed.energies.push_back(width.energies[layer]);
    if (!width.setups[layer].emulated) continue;
    mixed.total += width.layers[layer];
    emulated.push_back(width.energies[layer]);
    macs.push_back(width.layers[layer].counts.macs / profile.evaluation.images);
  }
  mixed.energy = TotalEnergy(emulated, macs);
  return mixed;
}

}  // namespace mgs
