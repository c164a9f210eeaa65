// A value's *range* is a pair of bounds that its elements keep for any input. It is inferred for a
// node's output from the ranges of its inputs.
#pragma once

#include "graph/graph.h"

namespace mgs {

// Of the node's output `index`.
Interval InferRange(const Graph& graph, const Node& node, size_t index);

// An input that is left out counts as zero, which is what a bias or a zero point then is.
Interval RangeOf(const Graph& graph, ValueId id);
Interval WithinType(Interval range, DataType type);
Interval Product(Interval a, Interval b);

// Whether each output element is one of the first input's.
bool OnlyMoves(const Node& node);
bool IsDequantize(const Node& node);
// Whether its output is a scale times a code.
bool IsQuantizer(const Node& node);
// What a Pad fills in; minus infinity if that is not a constant.
double PadValue(const Graph& graph, const Node& node);

// A quantizer to integers gives a scale times a code, which is a stored code less a zero point.
struct QuantizerCodes {
  ValueId scale;
  Interval stored;
  ValueId zero_point;
  Interval codes;
};
// Nothing for other nodes.
std::optional<QuantizerCodes> CodesOfQuantizer(const Graph& graph, const Node& node);

}  // namespace mgs
