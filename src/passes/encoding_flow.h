// Follows a model's own quantization from its quantizers to its layers, through every operator
// whose results are still a scale times a code.
#pragma once

#include "graph/graph.h"

namespace mgs {

// The encoding of the node's first output, if it has one.
std::optional<Encoding> InferEncoding(const Graph& graph, const Node& node);

// Whether that output is a quantizer's, at most moved about. Such a value is never quantized again.
bool StaysQuantized(const Graph& graph, const Node& node);

}  // namespace mgs
