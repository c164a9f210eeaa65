// From a prepared graph back to plain ONNX, with the same bits.
#pragma once

#include "graph/graph.h"

namespace mgs {

// Spells out what the passes have put into the attributes of a Softmax, gives all floats the type
// that the engine computes them in, and moves all nodes to one opset. That is the least that has
// them all, from 13 on. The layers must have no attributes of the passes left.
void ToStandardForm(Graph& graph);

}  // namespace mgs
