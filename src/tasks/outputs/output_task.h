// What the tasks of this folder share. They score a model's outputs as plain numbers.
#pragma once

#include <memory>

#include "tasks/model/score_outputs.h"
#include "tasks/task.h"

namespace mgs {

// An output that is one score, or one list, may also be read as a classifier's. That task then runs
// beside the chosen one, and gives the predictions and top-1.
struct Beside {
  std::unique_ptr<const Task> classifier;
  bool is_shown = true;  // if the outputs seem to be no classes, only the JSON has them
  bool takes_labels = true;
};

class OutputTask : public Task {
 public:
  OutputTask(std::shared_ptr<const SampleLoader> loader, Scoring scoring, Beside beside = {});

  const Classes* classes() const final;
  const char* noun() const final;
  bool lists_classes() const final { return beside_.classifier && beside_.is_shown; }
  std::span<const char* const> TallyNames() const override;
  Tally Score(const Answer& answer) const final;
  Metrics Finish(const Tally& total, const ImageCounts& samples) const final;
  void Explain(const Tally& tally, size_t top, Prediction& prediction) const final;
  std::vector<std::string> PredictionColumns(size_t top) const final;

 protected:
  // The outputs of an answer, as real values even where the model gives a quantizer's codes.
  struct Outputs {
    std::span<const float> ours;
    std::span<const float> reference;
  };

  // `tally` has what the classifier beside it has counted.
  virtual void Add(const Outputs& outputs, const Answer& answer, Tally& tally) const = 0;
  virtual Metrics OwnMetrics(const Tally& total) const = 0;
  // Of one sample, if the metric has a meaning there.
  virtual std::optional<double> ValueOn(const Tally& /*tally*/) const { return {}; }

 private:
  const Beside beside_;
};

// Turns the codes among a network's outputs into real values, or back.
void ToRealOutputs(const Network& network, std::span<float> outputs);
void ToOutputCodes(const Network& network, std::span<float> outputs);

// The sum of the squares of `values`, and of their differences from `others`. Equal infinities
// count for nothing, as those of a mask do, and others for the largest float.
double PowerOf(std::span<const float> values);
double PowerOfDifference(std::span<const float> values, std::span<const float> others);

}  // namespace mgs
