#include "study/journals/stored_tally.h"

#include <algorithm>
#include <cmath>

#include "util/fail.h"

namespace mgs {
namespace {

bool CouldBeMetric(const Metric& metric) {
  const auto fits = [&](double number) {
    return metric.unit == Metric::Unit::kShare ? number >= 0 && number <= 1 : !std::isnan(number);
  };
  const auto [lower, upper] = metric.interval.value_or(std::array<double, 2>());
  return fits(metric.value.value_or(0)) && !std::isnan(lower) && !std::isnan(upper);
}

bool CouldBeLoss(const Loss& loss) {
  return !std::isnan(loss.value) && !std::isnan(loss.lower) && !std::isnan(loss.upper);
}

}  // namespace

void CheckStoredTally(const Task& task, const Tally& tally, const ImageCounts& samples) {
  const auto counts_fit = [&](const RatioSums& sums) {
    return sums.samples() >= 0 && sums.samples() <= static_cast<double>(samples.images) &&
           sums.wholes() >= 0;
  };
  if (samples.labelled > samples.images || tally.rows.size() > samples.images ||
      !counts_fit(tally.value) || !counts_fit(tally.loss) ||
      !std::ranges::all_of(task.Finish(tally, samples), CouldBeMetric) ||
      !CouldBeLoss(task.LossOf(tally, samples, kZ95)) ||
      !CouldBeLoss(task.PromisedLoss(tally, samples))) {
    Fail("it is damaged: it has totals that cannot be");
  }
}

}  // namespace mgs
