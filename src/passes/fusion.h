#pragma once

#include "graph/graph.h"

namespace mgs {

// Moves the biases, batch norms, Relus and Clips that follow a layer into it.
void FuseIntoLayers(Graph& graph);

}  // namespace mgs
