// A detector gives many *candidate* boxes with their scores. Some graphs go on to drop the weak
// ones and those that overlap a better one, so the size of their output depends on the input's
// values.
#pragma once

#include <vector>

#include "graph/graph.h"

namespace mgs {

// The last values on the way to `output` that are still of all candidates. It is empty unless
// `output` comes from a non-maximum suppression. `graph` is as it was loaded.
std::vector<ValueId> BeforeSuppression(const Graph& graph, ValueId output);

}  // namespace mgs
