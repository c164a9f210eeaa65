// Which task a model has, and how its inputs are read.
#pragma once

#include "data/dataset.h"
#include "mgs/options.h"
#include "tasks/model/model_source.h"
#include "tasks/task.h"

namespace mgs {

std::span<const Named<CalibrateFrom>> Names(CalibrateFrom);

SampleForm SampleFormFor(ModelSource& model, const DataOptions& data);
// For further inputs, such as those of calibration, whose sequences are cut like those of `inputs`.
SampleForm SampleFormLike(const InputList& inputs);

// What a task is made for.
struct TaskSources {
  ModelSource& model;
  const InputList& inputs;
  const InputList& calibration;
  const Options& options;
  std::optional<bool> input_is_unsigned;  // if a kept calibration has decided it
};

// For a network that gives this output, or kAllOutputs.
std::shared_ptr<const SampleLoader> MakeLoader(const TaskSources& sources,
                                               const std::string& output, const Warn& warn);
// By --metric, or else by the form of the output and of the labels.
std::unique_ptr<const Task> MakeTask(const TaskSources& sources, const Warn& warn);

}  // namespace mgs
