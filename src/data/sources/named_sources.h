// The inputs of models that do not take images: arrays that have the names of the model's inputs,
// or a language model's token ids.
#pragma once

#include "data/sources/source.h"
#include "mgs/data.h"

namespace mgs {

// The keys of a sequence's NamedTensors, whatever the model calls them. They are Hugging Face's.
inline constexpr const char* kTokenIds = "input_ids";
inline constexpr const char* kTokenMask = "attention_mask";

// `input` is a path or rows, and outlives the source.
std::unique_ptr<Source> OpenNamedSource(const Input& input, const SampleForm& form,
                                        const LabelOptions& labels, InputFiles& files);

}  // namespace mgs
