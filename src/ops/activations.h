#pragma once

#include <optional>

#include "graph/graph.h"
#include "kernels/fp32/convert.h"

namespace mgs {

// The bounds of a Relu or a Clip. Nothing for other nodes, or if a bound is not constant.
std::optional<Clamp> ConstantClamp(const Graph& graph, const Node& node);

}  // namespace mgs
