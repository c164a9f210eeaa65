// Classification: the model gives a score for each class, and the best should be the label.
// A model with a single score tells two classes apart, and the score is for class 1.
#pragma once

#include <memory>

#include "data/dataset.h"
#include "mgs/options.h"
#include "tasks/model/model_source.h"
#include "tasks/task.h"

namespace mgs {

// `reason` is that of its Scoring.
std::unique_ptr<const Task> MakeClassifyTask(std::shared_ptr<const SampleLoader> loader,
                                             Classes classes, std::string reason = "");

// The classes of a model with so many outputs; two if it has one. Their names come from --classes,
// or else from the model, or else from the first input.
Classes LoadClasses(ModelSource& model, const InputList& inputs, const Options& options,
                    int64_t outputs, const Warn& warn);

}  // namespace mgs
