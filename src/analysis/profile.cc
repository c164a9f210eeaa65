#include "analysis/profile.h"

#include <algorithm>
#include <deque>
#include <mutex>

#include "analysis/mgs_widths.h"
#include "util/packing.h"

namespace mgs {
namespace {

std::vector<WidthProfile> PlansForWidths(const std::vector<LayerPlan>& plans,
                                         const std::vector<int>& widths) {
  if (widths.empty()) return {{.plans = plans}};
  std::vector<WidthProfile> profiles;
  for (const int width : widths) {
    WidthProfile profile{.plans = plans};
    bool is_used = false;
    for (LayerPlan& plan : profile.plans) {
      if (!IsMgs(plan.numerics)) continue;
      const WidthRange allowed = AllowedWidths(plan.numerics);
      plan.numerics.acc_bits = std::clamp(width, allowed.min, allowed.max);
      is_used = is_used || plan.numerics.acc_bits == width;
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
  Profiler(const Study& study, const std::vector<LayerPlan>& plans, MgsWidths widths,
           bool counts_only)
      : study_(study), plans_(plans), widths_(std::move(widths)), counts_only_(counts_only) {
    const Network& network = study.network();
    for (const Layer& layer : network.layers()) {
      surveys_.push_back({{}, std::vector<Counts>(widths_.Of(surveys_.size()).size())});
      pair_counters_.emplace_back(layer,
                                  network.Operand(layer, layer.weight_side()).constant != nullptr);
    }
  }

  void Watch(size_t layer, const LayerCodes& codes, LayerContext& context) {
    const Numerics& numerics = plans_[layer].numerics;
    if (!plans_[layer].emulated) return;
    const bool has_sum_bits = numerics.format == Format::kInt || HasNarrowRegister(numerics);
    const RegisterSurvey survey = SurveyRegisters(codes, numerics.format, widths_.Of(layer),
                                                  has_sum_bits && !counts_only_, context);
    if (!counts_only_) pair_counters_[layer].Add(codes);
    const std::lock_guard lock(mutex_);
    surveys_[layer] += survey;
  }

  void Finish(Profile& profile) {
    const Ranks& ranks = study_.ranks();
    for (RegisterSurvey& survey : surveys_) {
      ranks.SumOnRoot(survey.sum_bits.last);
      ranks.SumOnRoot(survey.sum_bits.peak);
      SumOnRoot(ranks, survey.counts);
    }
    for (WidthProfile& width : profile.widths) {
      width.counts = profile.evaluation.outcomes[0].layers;
      widths_.Fill(width.plans, surveys_, width.counts);
      width.total = TotalOver(width.plans, width.counts);
      width.predictions.resize(plans_.size());
    }
    if (counts_only_) return;
    std::vector<PairCounts> pairs(plans_.size());
    ForEachLayer([&](size_t layer) { pairs[layer] = pair_counters_[layer].Finish(); });
    for (PairCounts& of_layer : pairs) SumPairsOnRoot(of_layer);
    if (!ranks.is_root()) return;
    profile.layers.resize(plans_.size());
    ForEachLayer([&](size_t layer) {
      profile.layers[layer] = {surveys_[layer].sum_bits, {pairs[layer], plans_[layer].numerics}};
      const auto length = static_cast<int64_t>(study_.network().layers()[layer].geometry.length);
      for (WidthProfile& width : profile.widths) {
        const Numerics& numerics = width.plans[layer].numerics;
        if (!IsMgs(numerics)) continue;
        width.predictions[layer] =
            Predict(profile.layers[layer].products.registers, numerics.acc_bits, length);
      }
    });
  }

 private:
  template <typename Work>
  void ForEachLayer(Work work) const {
    ParallelFor(plans_.size(), study_.threads(), [&](size_t layer, int /*worker*/) {
      if (plans_[layer].emulated) work(layer);
    });
  }

  // A rank that got no readable image does not know the ranges of the codes.
  void SumPairsOnRoot(PairCounts& pairs) const {
    const Ranks& ranks = study_.ranks();
    if (!ranks.is_root())
      return ranks.SendToRoot(PackAll(pairs.weights, pairs.activations, pairs.counts));
    for (int rank = 1; rank < ranks.size(); ++rank) {
      PairCounts other;
      UnpackAll(ranks.ReceiveFrom(rank), other.weights, other.activations, other.counts);
      if (pairs.counts.empty()) std::swap(pairs, other);
      for (size_t i = 0; i < other.counts.size(); ++i) pairs.counts[i] += other.counts[i];
    }
  }

  const Study& study_;
  const std::vector<LayerPlan>& plans_;
  const MgsWidths widths_;
  const bool counts_only_;
  std::deque<PairCounter> pair_counters_;
  std::mutex mutex_;  // guards surveys_
  std::vector<RegisterSurvey> surveys_;
};

}  // namespace

double WidthProfile::AvgBits(size_t layer) const {
  return TotalBits(plans[layer].numerics, counts[layer]).value_or(0) /
         static_cast<double>(counts[layer].macs);
}

Profile MakeProfile(const Study& study, Dataset data, const Emulation& emulation,
                    const ProfileOptions& options) {
  std::vector<LayerPlan> plans = emulation.plans();
  if (std::ranges::none_of(plans, &LayerPlan::emulated)) {
    FailUsage("no layer is emulated, so there is nothing to count; see --format and --config");
  }
  Profile profile;
  profile.widths = PlansForWidths(plans, options.widths);
  MgsWidths widths;
  for (const WidthProfile& width : profile.widths) widths.Include(width.plans);
  for (LayerPlan& plan : plans) plan.numerics.counts = !IsMgs(plan.numerics);
  const Emulation uncounted(emulation, plans);

  Profiler profiler(study, plans, std::move(widths), options.counts_only);
  profile.evaluation = Evaluate(study, std::move(data), std::array{&uncounted},
                                {.on_progress = options.on_progress,
                                 .watch = std::bind_front(&Profiler::Watch, &profiler),
                                 .limit = options.limit});
  profiler.Finish(profile);
  return profile;
}

WidthChoice::WidthChoice(const Profile& profile) {
  const auto lowest = [&](auto avg_bits) -> size_t {
    return std::ranges::min_element(profile.widths, {}, avg_bits) - profile.widths.begin();
  };
  single = lowest([](const WidthProfile& width) { return width.total.AvgBits().value_or(0); });
  for (size_t layer = 0; layer < profile.widths[0].plans.size(); ++layer) {
    per_layer.push_back(lowest([&](const WidthProfile& width) { return width.AvgBits(layer); }));
  }
}

WidthProfile WidthChoice::Apply(const Profile& profile) const {
  WidthProfile mixed;
  for (size_t layer = 0; layer < per_layer.size(); ++layer) {
    const WidthProfile& width = profile.widths[per_layer[layer]];
    mixed.plans.push_back(width.plans[layer]);
    mixed.counts.push_back(width.counts[layer]);
  }
  mixed.total = TotalOver(mixed.plans, mixed.counts);
  return mixed;
}

}  // namespace mgs
