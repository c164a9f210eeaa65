// Which task a model has, and how its inputs are read.
#pragma once

#include "data/dataset.h"
#include "mgs/options.h"
#include "tasks/model/model_source.h"
#include "tasks/task.h"

namespace mgs {

SampleForm SampleFormFor(ModelSource& model, const DataOptions& data);
// For further inputs, such as those of calibration, whose sequences are cut like those of `inputs`.
SampleForm SampleFormLike(const InputList& inputs);

// A kept calibration has decided `input_is_unsigned` already.
std::unique_ptr<const Task> MakeTask(ModelSource& model, const InputList& inputs,
                                     const InputList& calibration, const Options& options,
                                     std::optional<bool> input_is_unsigned, const Warn& warn);

}  // namespace mgs
