#include "analysis/sweep_passes.h"

#include <algorithm>

#include "analysis/evaluate.h"

namespace mgs {
namespace {

bool AlwaysExact(const LayerPlan& plan) {
  const Numerics& numerics = plan.numerics;
  return numerics.format == Format::kFp32 || numerics.acc == WithExactSum(numerics).acc ||
         IsMgs(numerics);
}

bool MayBeExact(const LayerPlan& plan) {
  return AlwaysExact(plan) ||
         (plan.numerics.format == Format::kInt && plan.numerics.flush_every == 0);
}

// An integer register that holds every running sum with a bit to spare also holds every product,
// so under any policy it gives the exact sum and counts nothing.
bool IsExactOn(const std::vector<LayerPlan>& plans, std::span<const RegisterSurvey> surveys) {
  for (size_t layer = 0; layer < plans.size(); ++layer) {
    if (AlwaysExact(plans[layer])) continue;
    const int needed = surveys[layer].sum_bits.NeededBits();
    if (!MayBeExact(plans[layer]) || needed == 0 || plans[layer].numerics.acc_bits <= needed)
      return false;
  }
  return true;
}

}  // namespace

SweepPasses::SweepPasses(Study& study, const std::vector<std::vector<LayerPlan>>& points) {
  for (const std::vector<LayerPlan>& plans : points) {
    auto group = std::ranges::find_if(
        groups_, [&](const Group& each) { return SameQuantization(each.exact->plans(), plans); });
    if (group == groups_.end()) {
      std::vector<LayerPlan> exact = plans;
      for (LayerPlan& plan : exact) plan.numerics = WithExactSum(plan.numerics);
      group = groups_.insert(group, {.exact = study.Emulate(exact)});
    }
    group->points.push_back(points_.size());
    group->widths.Include(plans);
    points_.push_back(std::make_unique<Emulation>(*group->exact, plans));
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
    return std::ranges::any_of(group.exact->plans(), &LayerPlan::emulated);
  });
}

void SweepPasses::RunGroup(const Group& group, ImageWorkers& workers, int worker,
                           std::span<const float> input, std::vector<PointOnImage>& results) const {
  const auto run = [&](const Emulation& emulation, const LayerWatcher& watch) -> PointOnImage {
    return {BestClasses(workers.Run(worker, emulation, input, watch), kTop5),
            workers.TakeCounts(emulation, worker)};
  };
  std::vector<RegisterSurvey> surveys(group.exact->plans().size());
  PointOnImage exact;
  if (group.runs_exact) {
    exact = run(*group.exact, [&](size_t layer, const LayerCodes& codes, LayerContext& context) {
      const Format format = group.exact->plans()[layer].numerics.format;
      surveys[layer] = SurveyRegisters(codes, format, group.widths.Of(layer),
                                       group.wants_sum_bits && format == Format::kInt, context);
    });
  }
  for (const size_t point : group.points) {
    const std::vector<LayerPlan>& plans = points_[point]->plans();
    if (IsExactOn(plans, surveys)) {
      results[point] = exact;
      group.widths.Fill(plans, surveys, results[point].layers);
    } else {
      results[point] = run(*points_[point], {});
    }
  }
}

std::vector<PointOnImage> SweepPasses::Run(ImageWorkers& workers, int worker,
                                           std::span<const float> input) const {
  std::vector<PointOnImage> results(points_.size());
  for (const Group& group : groups_) RunGroup(group, workers, worker, input, results);
  return results;
}

}  // namespace mgs
