// Accuracy and cost over a grid of numerics.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "mgs/numerics.h"
#include "settings/layer_rules.h"
#include "study/probes/probe.h"
#include "study/sweep/sweep_journal.h"

namespace mgs {

struct SweepJob {
  std::vector<Numerics> grid;
  std::string journal;
  std::string other_settings;  // from IdentifyingSettings()
  Objective objective = Objective::kBits;
  std::optional<size_t> count_limit;
  bool is_quick = false;        // see sweep_screen.h
  std::optional<double> limit;  // from LossLimit()
};

struct SweepPoint {
  Numerics numerics;  // resolved; the commonest if no layer runs as the grid says
  std::vector<LayerSetup> setups;
  size_t samples = 0;  // that it ran on
  size_t counted_samples = 0;
  bool is_dropped = false;
  Totals totals;
  Metrics metrics;
  Loss loss;
  NetworkPrice price;
  std::optional<SignalToNoise> error;  // in a sweep that has a float format
  std::optional<NoiseFloor> noise_floor;
  double cost = 0;  // the objective; infinite if that needs a unit, and none fits
  bool is_at_chance = false;
  // No other point is as good in both and better in one: among all, and among those of its policy.
  // Losses that differ by less than the noise floor count as equal.
  bool pareto = false;
  bool policy_pareto = false;
};

// Only the root's has results; all ranks have the points' setups.
struct SweepData {
  SamplesRun samples;
  SweepPoint fp32;  // it has the reference's metrics
  std::vector<SweepPoint> points;
  Objective objective = Objective::kBits;
  std::optional<double> limit;
  std::string no_verdict;  // see WhyNoVerdict()
  bool has_count_limit = false;
  size_t resumed_samples = 0;
  size_t decoded_samples = 0;
  size_t calibrations = 0;
  size_t error_samples = 0;  // that gave the points' errors
  double seconds = 0;
  std::string temporary_journal;  // to delete once the results are safe
};

// Of points that run alike, because of a config or the model's own quantization, it keeps the
// first.
SweepData RunSweep(Workload& workload, const Probe& probe, const LayerRules& rules,
                   const SweepJob& job);

// "mgs", "e4m3 mgs", "clip flushed every 16": the points that share a front.
std::string PolicyOf(const SweepPoint& point);

// Whether it ran to the end, and loses at most this much.
bool IsWithin(const SweepPoint& point, double loss);
// Of the points of `policy` within the limit, the one with the lowest cost; null if none is, or if
// there is no verdict.
const SweepPoint* Cheapest(const SweepData& sweep, const std::string& policy);

// Valid and distinct, but not resolved. Unless the user `names_policies`, the default one stands
// for each format's own.
std::vector<Numerics> PointsOf(const SweepGrid& grid, bool names_policies = true);

}  // namespace mgs
