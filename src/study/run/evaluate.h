// Runs a workload's samples under one or more emulations, and scores them.
#pragma once

#include <functional>
#include <span>
#include <vector>

#include "study/loop/sample_loop.h"

namespace mgs {

// The samples that stopped at one layer; see Ran.
struct Stops {
  uint64_t samples = 0;
  uint64_t infinite_sums = 0;
};

bool AnyStops(std::span<const Stops> stops);

// Of one emulation.
struct Evaluated {
  Metrics metrics;             // against the reference if one ran, and else the first emulation
  Loss loss;                   // against it, within bounds that hold together with 95% confidence
  double seconds = 0;          // its share of the time
  std::vector<Counts> layers;  // on the counted samples
  Totals total;
  CountIntervals intervals;  // if only a subset was counted
  double distance = 0;       // see Task::Distance()
  std::vector<Stops> stops;  // of each layer, on all samples
};

// Only the root's is complete.
struct Evaluation : SamplesRun {
  std::vector<Evaluated> results;
  std::optional<Metrics> reference;  // if --reference or the task has it run
  size_t counted_samples = 0;
  bool is_at_chance = false;              // under all the emulations
  std::optional<NoiseFloor> noise_floor;  // for the caller to fill in

  // The totals of what was measured under the first emulation.
  std::vector<uint64_t> times;  // in nanoseconds: of each step of the network, and last of decoding
  std::vector<RegisterSurvey> surveys;  // of each layer
  std::vector<LayerError> errors;       // of each layer, under the first accumulator that it lists
  size_t error_samples = 0;
};

struct EvaluationOptions {
  // Of the first emulation, besides what the task wants.
  Wanted wanted;
  size_t top = 0;  // how many classes a prediction lists
  // Of the first emulation, on the root, in the order of the samples.
  std::function<void(Prediction)> on_prediction;
  size_t limit = SIZE_MAX;
  std::optional<size_t> count_limit;
  bool needs_reference = false;  // even if nothing else has it run
  bool is_trial = false;         // if so, it warns of nothing that an earlier run would have
};

Evaluation Evaluate(const Workload& workload, Dataset data, std::span<const Emulation> emulations,
                    const EvaluationOptions& options);

}  // namespace mgs
