#include "study/loop/counted_subset.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "numerics/fields.h"
#include "tasks/statistics/ratio.h"

namespace mgs {
namespace {

// Student's, narrowed by the share of the samples that is known.
std::optional<std::array<double, 2>> IntervalOfMean(const std::vector<double>& values,
                                                    size_t samples) {
  if (std::ranges::adjacent_find(values, std::not_equal_to()) == values.end()) return {};
  const auto count = static_cast<double>(values.size());
  const double mean = std::accumulate(values.begin(), values.end(), 0.0) / count;
  double squares = 0;
  for (const double value : values) squares += (value - mean) * (value - mean);
  const double unknown = 1 - count / static_cast<double>(samples);
  const double margin = StudentQuantile(kTwoSidedZ95, static_cast<double>(values.size()) - 1) *
                        std::sqrt(unknown * squares / (count - 1) / count);
  return std::array{std::max(mean - margin, 0.0), mean + margin};
}

}  // namespace

// Steps of the golden ratio fill the gaps evenly, and follow no period in the order of the labels.
std::vector<size_t> SpreadPositions(size_t total, size_t count) {
  constexpr uint64_t kGoldenStep = 0x9E3779B97F4A7C15;
  std::vector<size_t> positions;
  std::set<size_t> taken;
  for (uint64_t place = uint64_t{1} << 63; positions.size() < std::min(count, total);
       place += kGoldenStep) {
    const auto position = static_cast<size_t>(std::ldexp(static_cast<double>(place >> 16), -48) *
                                              static_cast<double>(total));
    if (taken.insert(position).second) positions.push_back(position);
  }
  return positions;
}

size_t SamplesToSpreadOver(const Workload& workload, const Dataset& data, std::string_view flag) {
  const std::optional<size_t> size = data.size();
  if (!size) FailUsage("{}: a stream of samples has no known length; give files or an array", flag);
  return std::min(*size, workload.limit());
}

CountedSubset::CountedSubset(const Workload& workload, const Dataset& data,
                             std::optional<size_t> limit) {
  if (!limit) return;
  const size_t total = SamplesToSpreadOver(workload, data, "--count-limit");
  if (*limit >= total) return;
  const std::vector<size_t> positions = SpreadPositions(total, *limit);
  positions_ = {positions.begin(), positions.end()};
}

CountIntervals IntervalsOf(std::span<const Totals> counted, size_t samples) {
  CountIntervals intervals;
  const auto add = [&](const char* name, auto value_of) {
    std::vector<double> values;
    std::ranges::transform(counted, std::back_inserter(values), value_of);
    if (const auto interval = IntervalOfMean(values, samples)) intervals[name] = *interval;
  };
  for (const CountField& field : kCountFields) {
    add(field.name,
        [&](const Totals& one) { return Ratio(one.counts.*field.member, one.counts.additions); });
  }
  add("avg_bits", [](const Totals& one) { return AvgBits(one).value_or(0); });
  return intervals;
}

}  // namespace mgs
