// How a model's outputs are judged. docs/guides/metrics.md explains each metric.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "mgs/data.h"

namespace mgs {

enum class MetricName { kTop1, kPerplexity, kPositions, kAuc, kPsnr, kSnr };

// A program's own measure of a whole data set, such as a detector's mean average precision. More is
// better, and a point is a hundredth of it. Its functions are called on any thread, but never on
// two at once. A job that has one keeps no journal, and runs on one rank.
struct OwnMetric {
  // One input's part in a score.
  struct Entry {
    size_t input;      // its place among all the inputs, before any were left out
    size_t result;     // what keep() returned for the outputs that are to be scored
    size_t reference;  // and for those of the reference
    // The data set's own, if the model seems to be a classifier.
    std::optional<int64_t> label;
  };

  std::string name;
  // Stores what score() will need of one input's outputs, and returns a number to find that by.
  std::function<size_t(const std::vector<Array>& outputs)> keep;
  // It is also called on parts of the data set, to find how much it varies.
  std::function<double(std::span<const Entry>)> score;
};

struct ScoringOptions {
  std::optional<MetricName> metric;  // by default, the output's form and the labels decide
  std::optional<OwnMetric> own;      // in its place
  double peak = 1;                   // the largest value of a target, for PSNR
  // What losses are measured against: the path of another model, which runs in FP32, or "exact" for
  // exact sums at the same quantization. Empty for this model in FP32.
  std::string reference;
};

}  // namespace mgs
