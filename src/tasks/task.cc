#include "tasks/task.h"

#include <algorithm>

#include "util/wording.h"

namespace mgs {

std::string Metric::Text() const {
  if (!value || unit == Unit::kShare) return Percent(value);
  return Figure(*value, compares ? 3 : 4);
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

std::string Task::ExplainOtherShape(const Shape& other) const {
  return fmt::format("inputs of shape {}, and these have {}", ToString(other),
                     ToString(network()->input().shape));
}

}  // namespace mgs
