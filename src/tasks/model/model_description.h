#pragma once

#include <string>
#include <vector>

#include "data/images/preprocess.h"

namespace mgs {

// What a model says of itself in its metadata: in that of models/export, and in other tools'.
struct ModelDescription {
  Preprocess preprocess;
  std::vector<std::string> classes;
  // Of a model that reads tokens.
  std::optional<bool> is_causal;
  std::optional<int64_t> max_context;
  // These two may be meant for something else, so they count only where they fit and nothing else
  // is said.
  Preprocess pixel_range;                // its mean and std, from ONNX's Image.NominalPixelRange
  std::vector<std::string> other_names;  // from `names`, as Ultralytics writes it
};

ModelDescription ReadDescription(const Graph& graph);
// Into the metadata that it was read from, which keep the last two members.
void WriteDescription(const ModelDescription& description,
                      std::map<std::string, std::string>& metadata);

}  // namespace mgs
