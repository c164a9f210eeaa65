#include "tasks/task.h"

#include <algorithm>
#include <cmath>

#include "util/wording.h"

namespace mgs {

std::span<const Named<MetricName>> Names(MetricName) {
  using enum MetricName;
  static constexpr auto kNames = std::to_array<Named<MetricName>>({{kTop1, "top1"},
                                                                   {kPerplexity, "perplexity"},
                                                                   {kPositions, "positions"},
                                                                   {kAuc, "auc"},
                                                                   {kPsnr, "psnr"},
                                                                   {kSnr, "snr"}});
  return kNames;
}

std::string Metric::TextOf(std::optional<double> number) const {
  if (!number || unit == Unit::kShare) return Percent(number);
  if (unit == Unit::kDecibels)
    return *number == HUGE_VAL ? "infinite" : fmt::format("{:.2f} dB", *number);
  return (*number < 0 ? "-" : "") + Figure(std::abs(*number), compares ? 3 : 4);
}

const Metric& Headline(const Metrics& metrics) {
  for (const Metric& metric : metrics) {
    if (metric.value) return metric;
  }
  Fail("there is no result to rank by");
}

std::optional<double> ValueOf(const Metrics& metrics, std::string_view key) {
  const auto found = std::ranges::find(metrics, key, &Metric::key);
  return found == metrics.end() ? std::nullopt : found->value;
}

const char* Task::noun() const { return network()->graph().inputs.size() == 1 ? "image" : "input"; }

double Task::Distance(const Tally& total, const ImageCounts& samples) const {
  return total.distance / static_cast<double>(std::max<size_t>(samples.images, 1));
}

std::optional<double> LossLimit(const Task& task, double max_loss, std::optional<double> min_snr) {
  const LossUnit unit = task.scoring().loss_unit;
  if (unit != LossUnit::kNoise) return unit == LossUnit::kDecibels ? max_loss : max_loss / 100;
  return min_snr ? std::optional(std::pow(10.0, -*min_snr / 10)) : std::nullopt;
}

std::string Task::ExplainOtherShape(const Shape& other) const {
  return fmt::format("inputs of shape {}, and these have {}", ToString(other),
                     ToString(network()->input().shape));
}

}  // namespace mgs
