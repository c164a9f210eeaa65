// Streams a study's images through one or more emulations.
#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "analysis/study.h"

namespace mgs {

struct Prediction {
  std::string input;
  std::optional<int64_t> label;
  std::vector<float> output;
  std::vector<int64_t> classes;  // best first; of equal scores, the lower index
};

struct Outcome {
  size_t top1_hits = 0;
  size_t top5_hits = 0;
  size_t agreements = 0;  // images whose best class is the first emulation's
  double seconds = 0;     // its share of the time
  std::vector<Counts> layers;
  Totals total;
};

struct Evaluation {
  struct Unreadable {
    std::string input;
    std::string problem;
  };

  // Nothing without labels.
  std::optional<double> Accuracy(size_t hits) const;

  size_t images = 0;
  size_t labelled = 0;
  std::vector<Unreadable> unreadable;
  std::vector<Outcome> outcomes;  // one for each emulation
};

// Its functions are called in the order of the images, one call at a time.
struct EvaluationListener {
  size_t top = 5;                                        // how many classes a prediction lists
  std::function<void(const Prediction&)> on_prediction;  // of the first emulation
  std::function<void(size_t done, size_t total)> on_progress;
};

Evaluation Evaluate(const Study& study, Dataset data, std::span<const Emulation* const> emulations,
                    const EvaluationListener& listener);

}  // namespace mgs
