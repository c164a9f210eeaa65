// Choosing a *subset*: a few samples that stand for a whole data set.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace mgs {

// For each sample, its class if that is known.
using SampleClasses = std::vector<std::optional<int64_t>>;

// `count` of the positions, in order. Each class gets its share of them, to within one.
std::vector<size_t> SpreadPositions(const SampleClasses& classes, size_t count);

// "1 of the 10 classes" if the first `count` samples stand poorly for all, and else "".
std::string DescribeFewClasses(const SampleClasses& classes, size_t count);

}  // namespace mgs
