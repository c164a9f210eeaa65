#pragma once

#include "graph/graph.h"

namespace mgs {

// The codes of a QONNX Quant node of `bits` bits, before its zero point is taken off.
Interval QonnxCodes(const Node& node, double bits);

}  // namespace mgs
