#pragma once

#include "data/dataset.h"
#include "mgs/options.h"
#include "tasks/model/model_source.h"

namespace mgs {

// The classes of a model with so many outputs; two if it has one. Their names come from --classes,
// or else from the model, or else from the first input.
Classes LoadClasses(ModelSource& model, const InputList& inputs, const Options& options,
                    int64_t outputs, const Warn& warn);

}  // namespace mgs
