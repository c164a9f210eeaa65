// A quick sweep first runs a few samples that are spread over the data set, in rounds that double
// in size. After each round it drops the points that are *hopeless*: those that are sure to be
// broken, and those that are sure to lose more than a point of their policy that is no wider in
// anything.
//
// The rounds take little time and always end alike, so a resumed sweep runs them again.
#pragma once

#include <functional>
#include <set>
#include <vector>

#include "study/sweep/sweep.h"

namespace mgs {

// A point is broken if it has lost more than the first so far, and is sure to lose the second.
inline constexpr double kBrokenLoss = 0.5;
inline constexpr double kSurelyBrokenLoss = 0.1;

struct Screening {
  // For a sweep that has no rounds.
  explicit Screening(size_t points) : is_alive(points, true), totals(points), samples(points) {}

  std::set<size_t> positions;  // of the samples that ran
  // These have FP32 first. Only the root knows the last two.
  std::vector<bool> is_alive;
  std::vector<PointTotals> totals;
  std::vector<ImageCounts> samples;
};

// Runs the loop under the living points, and adds to their totals.
using RunRound = std::function<void(SampleLoop&, const std::vector<bool>& is_alive, SweepTotals&)>;

// All ranks call this together.
Screening ScreenPoints(const Workload& workload, std::span<const SweepPoint> points,
                       const RunRound& run_round);

}  // namespace mgs
