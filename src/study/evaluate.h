// Streams a workload's images through one or more emulations, and scores them.
#pragma once

#include <functional>
#include <span>
#include <vector>

#include "study/image_stream.h"

namespace mgs {

// Of one emulation.
struct Measurement {
  Metrics metrics;             // the baseline is the first emulation
  Loss loss;                   // against it, within bounds that hold together with 95% confidence
  double seconds = 0;          // its share of the time
  std::vector<Counts> layers;  // all zero if only a sample was counted
  Totals total;
  CountIntervals intervals;  // if only a sample was counted
};

// Only the root's is complete.
struct Evaluation : ImageTally {
  std::vector<Measurement> measurements;
  size_t counted_images = 0;              // that their counts are of
  bool is_at_chance = false;              // under all the emulations
  std::optional<NoiseFloor> noise_floor;  // for the caller to fill in
  // If asked for: the nanoseconds of each step of the network, and last those of decoding.
  std::vector<uint64_t> times;
};

struct EvaluationOptions {
  size_t top = 0;  // how many classes a prediction lists
  // Of the first emulation, on the root, in the order of the images.
  std::function<void(Prediction)> on_prediction;
  // A LayerWatcher of the first emulation, on any thread. `image` counts unreadable ones too.
  std::function<void(size_t image, size_t layer, const LayerCodes&, LayerContext&)> watch;
  size_t limit = SIZE_MAX;
  bool timing = false;
  bool wants_logits = false;  // in the predictions of a language model
  std::optional<size_t> count_limit;
};

Evaluation Evaluate(const Workload& workload, Dataset data,
                    std::span<const Emulation* const> emulations, const EvaluationOptions& options);

void SumOnRoot(const Ranks& ranks, std::span<Counts> counts);

}  // namespace mgs
