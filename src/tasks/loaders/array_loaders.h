// The loaders of models that do not take one image.
#pragma once

#include "data/dataset.h"
#include "tasks/loaders/sample_loader.h"
#include "tasks/model/model_source.h"

namespace mgs {

// For a model with several inputs. Each array's row is a batch of one.
std::unique_ptr<const SampleLoader> MakeNamedLoader(ModelSource& model, const InputList& inputs,
                                                    const std::string& output);

// For a language model. Tokens that a mask leaves out move to the end, where no other token sees
// them.
std::unique_ptr<const SampleLoader> MakeSequenceLoader(ModelSource& model, const InputList& inputs,
                                                       const std::string& output);
// The length of the first sequence, which all must have.
size_t ContextOf(const InputList& inputs);

}  // namespace mgs
