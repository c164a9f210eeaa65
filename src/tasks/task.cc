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

size_t SamplesWorth(const Task& task, size_t images) {
  constexpr size_t kTokensWorthAnImage = 128;
  const size_t context = std::max(task.context(), kTokensWorthAnImage);
  return std::max<size_t>(images * kTokensWorthAnImage / context, 1);
}

}  // namespace mgs
