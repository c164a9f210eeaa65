#pragma once

#include <string>
#include <string_view>

#include "graph/graph.h"

namespace mgs {

// It stands near the start of every file that is written here.
inline constexpr std::string_view kOnnxProducer = "mgs-infer";

// The bytes of a model. All nodes have the same opset, and only attributes that ONNX knows. Inputs,
// outputs and layers keep their names, and other names are made unique.
std::string SerializeOnnx(const Graph& graph);

}  // namespace mgs
