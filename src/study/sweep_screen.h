// A quick sweep first runs a few inputs that are spread over the data set, in rounds that double in
// size. After each round it drops the points that are *hopeless*: those that are sure to be broken,
// and those that are sure to lose more than a point of their policy that is no wider in anything.
//
// The rounds take little time and always end alike, so a resumed sweep runs them again.
#pragma once

#include <functional>
#include <set>
#include <vector>

#include "study/sweep.h"

namespace mgs {

// A point is broken if it has lost more than the first so far, and is sure to lose the second.
inline constexpr double kBrokenLoss = 0.5;
inline constexpr double kSurelyBrokenLoss = 0.1;

struct Screening {
  // For a sweep that has no rounds.
  explicit Screening(size_t points) : is_alive(points, true), totals(points), images(points) {}

  std::set<size_t> positions;  // of the inputs that ran
  // These have FP32 first. Only the root knows the last two.
  std::vector<bool> is_alive;
  std::vector<PointTotals> totals;
  std::vector<ImageCounts> images;
};

// Runs the stream under the living points, and adds to their totals and to the images.
using RunRound = std::function<void(ImageStream&, const std::vector<bool>& is_alive, SweepTotals&)>;

// All ranks call this together.
Screening ScreenPoints(const Workload& workload, std::span<const SweepPoint> points,
                       const RunRound& run_round);

}  // namespace mgs
