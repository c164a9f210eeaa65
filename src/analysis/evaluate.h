// Streams a study's images through one or more emulations.
#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "analysis/image_stream.h"

namespace mgs {

struct Prediction {
  std::string input;
  std::optional<int64_t> label;
  std::vector<float> output;
  std::vector<int64_t> classes;  // best first
};

inline constexpr size_t kTop5 = 5;

// Best first; of equal scores, the lower index.
std::vector<int64_t> BestClasses(std::span<const float> scores, size_t count);

struct Hits {
  // Both lists come from BestClasses().
  void Add(std::span<const int64_t> best, std::optional<int64_t> label, int64_t baseline_class);

  size_t top1 = 0;
  size_t top5 = 0;
  size_t agreements = 0;  // images whose best class is the baseline's
};

struct Outcome {
  Hits hits;           // the baseline is the first emulation
  double seconds = 0;  // its share of the time
  std::vector<Counts> layers;
  Totals total;
};

// Only the root's is complete.
struct Evaluation : ImageTally {
  std::vector<Outcome> outcomes;  // one for each emulation
  // If asked for: the nanoseconds of each step of the network, and last those of decoding.
  std::vector<uint64_t> times;
};

struct EvaluationOptions {
  size_t top = kTop5;  // how many classes a prediction lists
  // Of the first emulation, on the root, in the order of the images.
  std::function<void(const Prediction&)> on_prediction;
  Progress on_progress;
  LayerWatcher watch;  // of the first emulation, on any thread
  size_t limit = SIZE_MAX;
  bool timing = false;
};

Evaluation Evaluate(const Study& study, Dataset data, std::span<const Emulation* const> emulations,
                    const EvaluationOptions& options);

void SumOnRoot(const Ranks& ranks, std::span<Counts> counts);

}  // namespace mgs
