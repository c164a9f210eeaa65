// Accuracy and average bits over a grid of numerics.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "analysis/config.h"
#include "analysis/sweep_journal.h"

namespace mgs {

struct SweepOptions {
  std::string journal;
  Progress on_progress;
  std::function<void(const std::string&)> on_status = [](const std::string&) {};
};

struct SweepPoint {
  Numerics numerics;  // resolved; the commonest if no layer runs as the grid says
  std::vector<LayerPlan> plans;
  PointTotals totals;
  // Top-1; without labels, the agreement with FP32.
  double score = 0;
  double avg_bits = 0;
  // No other point is as good in both and better in one: among all, and among those of its policy.
  bool pareto = false;
  bool policy_pareto = false;
};

// Only the root's has results; all ranks have the points' plans.
struct Sweep {
  ImageTally images;
  SweepPoint fp32;
  std::vector<SweepPoint> points;
  size_t resumed_images = 0;
  size_t decoded_images = 0;
  size_t calibrations = 0;
  double seconds = 0;
  std::string temporary_journal;  // to delete once the results are safe
};

// Of points that run alike, because of a config or the model's own quantization, it keeps the
// first.
Sweep RunSweep(Study& study, const std::vector<Numerics>& grid, const Config& config,
               const SweepOptions& options);

// "mgs", "e4m3 mgs", "clip flushed every 16": the points that share a front.
std::string PolicyOf(const SweepPoint& point);

// Whether it loses at most this fraction against FP32.
bool IsWithin(const Sweep& sweep, const SweepPoint& point, double loss);
// Of the points of `policy` within `loss`, the one with the lowest average bits; null if none is.
const SweepPoint* Cheapest(const Sweep& sweep, double loss, const std::string& policy);

}  // namespace mgs
