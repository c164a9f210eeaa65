#include "study/profile.h"

#include <algorithm>
#include <deque>
#include <mutex>
#include <set>

#include "study/mgs_widths.h"
#include "util/order_free_total.h"
#include "util/packing.h"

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

// Gathers what all threads and ranks see of the layers.
class Profiler {
 public:
  Profiler(const Workload& workload, const Emulation& emulation, MgsWidths widths,
           const ProfileJob& job, size_t first_readable)
      : workload_(workload),
        emulation_(emulation),
        setups_(emulation.setups()),
        widths_(std::move(widths)),
        counts_only_(job.counts_only),
        error_limit_(job.counts_only ? 0 : first_readable + job.error_limit),
        noises_(setups_.size()) {
    const Network& network = workload.network();
    for (const Layer& layer : network.layers()) {
      surveys_.push_back({{}, std::vector<Counts>(widths_.Of(surveys_.size()).size())});
      pair_counters_.emplace_back(layer,
                                  network.Operand(layer, layer.weight_side()).constant != nullptr);
    }
  }

  void Watch(size_t image, size_t layer, const LayerCodes& codes, LayerContext& context) {
    const Numerics& numerics = setups_[layer].numerics;
    if (!setups_[layer].emulated) return;
    const bool has_sum_bits = HasIntegerOperands(numerics) || HasNarrowRegister(numerics);
    const RegisterSurvey survey = SurveyRegisters(codes, numerics.format, widths_.Of(layer),
                                                  has_sum_bits && !counts_only_, context);
    if (!counts_only_) pair_counters_[layer].Add(codes);
    Noise noise;
    if (image < error_limit_) {
      noise =
          NoiseMeter(emulation_.arithmetic(layer), setups_[layer], codes, context).Under(numerics);
    }
    const std::lock_guard lock(mutex_);
    surveys_[layer] += survey;
    if (image >= error_limit_) return;
    error_images_.insert(image);
    noises_[layer].signal.Add(noise.signal);
    noises_[layer].operands.Add(noise.operands);
    noises_[layer].accumulator.Add(noise.accumulator);
  }

  void Finish(ProfileData& profile) {
    const Ranks& ranks = workload_.ranks();
    for (RegisterSurvey& survey : surveys_) {
      ranks.SumOnRoot(survey.sum_bits.last);
      ranks.SumOnRoot(survey.sum_bits.peak);
      SumOnRoot(ranks, survey.counts);
    }
    for (WidthProfile& width : profile.widths) {
      std::vector<Counts> counts = profile.evaluation.measurements[0].layers;
      widths_.Fill(width.setups, surveys_, counts);
      for (size_t layer = 0; layer < counts.size(); ++layer) {
        width.layers.push_back(
            workload_.pricing().OfLayer(width.setups[layer].numerics, counts[layer]));
      }
      width.total = workload_.pricing().OfNetwork(width.setups, counts);
      width.predictions.resize(setups_.size());
    }
    if (counts_only_) return;
    std::vector<PairCounts> pairs(setups_.size());
    ForEachLayer([&](size_t layer) { pairs[layer] = pair_counters_[layer].Finish(); });
    for (PairCounts& of_layer : pairs) SumPairsOnRoot(of_layer);
    profile.error_images = error_images_.size();
    ranks.SumOnRoot({&profile.error_images, 1});
    for (auto& [signal, operands, accumulator] : noises_) {
      for (OrderFreeTotal* total : {&signal, &operands, &accumulator})
        ranks.SumOnRoot(total->words);
    }
    if (!ranks.is_root()) return;
    profile.layers.resize(setups_.size());
    ForEachLayer([&](size_t layer) {
      const NoiseTotals& noise = noises_[layer];
      profile.layers[layer] = {
          surveys_[layer].sum_bits,
          {pairs[layer], setups_[layer].numerics},
          {noise.signal.Value(), noise.operands.Value(), noise.accumulator.Value()}};
      const auto length = static_cast<int64_t>(workload_.network().layers()[layer].geometry.length);
      for (WidthProfile& width : profile.widths) {
        const Numerics& numerics = width.setups[layer].numerics;
        if (!IsMgs(numerics)) continue;
        width.predictions[layer] =
            Predict(profile.layers[layer].products.registers, numerics.acc_bits, length);
      }
    });
  }

 private:
  struct NoiseTotals {
    OrderFreeTotal signal;
    OrderFreeTotal operands;
    OrderFreeTotal accumulator;
  };

  template <typename Work>
  void ForEachLayer(Work work) const {
    ParallelFor(setups_.size(), workload_.device().threads, [&](size_t layer, int /*worker*/) {
      if (setups_[layer].emulated) work(layer);
    });
  }

  // A rank that got no readable image does not know the ranges of the codes.
  void SumPairsOnRoot(PairCounts& pairs) const {
    const Ranks& ranks = workload_.ranks();
    if (!ranks.is_root())
      return ranks.SendToRoot(PackAll(pairs.weights, pairs.activations, pairs.counts));
    for (int rank = 1; rank < ranks.size(); ++rank) {
      PairCounts other;
      UnpackAll(ranks.ReceiveFrom(rank), other.weights, other.activations, other.counts);
      if (pairs.counts.empty()) std::swap(pairs, other);
      for (size_t i = 0; i < other.counts.size(); ++i) pairs.counts[i] += other.counts[i];
    }
  }

  const Workload& workload_;
  const Emulation& emulation_;
  const std::vector<LayerSetup>& setups_;
  const MgsWidths widths_;
  const bool counts_only_;
  const size_t error_limit_;
  std::deque<PairCounter> pair_counters_;
  std::mutex mutex_;  // guards the rest
  std::set<size_t> error_images_;
  std::vector<NoiseTotals> noises_;
  std::vector<RegisterSurvey> surveys_;
};

void Price(const EnergyProbe& probe, const Emulation& emulation, ProfileData& profile) {
  const NetworkSample sample =
      probe.Prices(emulation.setups()) ? probe.Sample(emulation) : NetworkSample();
  for (WidthProfile& width : profile.widths) {
    const NetworkEnergy priced = probe.Price(width.setups, sample);
    for (size_t layer = 0; layer < width.setups.size(); ++layer)
      width.energies.push_back(priced.Of(layer));
    width.energy = priced.total;
  }
  profile.probed_inputs = probe.inputs();
}

}  // namespace

ProfileData MakeProfile(const Workload& workload, const EnergyProbe& probe, Dataset data,
                        const Emulation& emulation, const ProfileJob& job) {
  std::vector<LayerSetup> setups = emulation.setups();
  if (std::ranges::none_of(setups, &LayerSetup::emulated)) {
    FailUsage("no layer is emulated, so there is nothing to count; see --format and --config");
  }
  ProfileData profile;
  profile.widths = SetupsForWidths(setups, job.widths);
  profile.objective = job.objective;
  if (job.objective != Objective::kBits && !probe.Prices(setups))
    FailUsage("--objective: no layer has a hardware unit to price");
  MgsWidths widths;
  for (const WidthProfile& width : profile.widths) widths.Include(width.setups);
  for (LayerSetup& setup : setups) setup.numerics.counts = !IsMgs(setup.numerics);
  const Emulation uncounted(emulation, setups);

  Profiler profiler(workload, uncounted, std::move(widths), job,
                    probe.positions().empty() ? 0 : probe.positions().front());
  profile.evaluation =
      Evaluate(workload, std::move(data), std::array{&uncounted},
               {.watch = std::bind_front(&Profiler::Watch, &profiler), .limit = job.limit});
  profiler.Finish(profile);
  if (workload.ranks().is_root()) Price(probe, emulation, profile);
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
