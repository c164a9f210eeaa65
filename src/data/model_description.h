#pragma once

#include <string>
#include <vector>

#include "data/preprocess.h"

namespace mgs {

// What models/export writes into a model's metadata. All is empty for other models.
struct ModelDescription {
  Preprocess preprocess;
  std::vector<std::string> classes;
};

ModelDescription ReadDescription(const Graph& graph);

}  // namespace mgs
