// Reads a model's own quantization off its quantizers, as an Encoding (see graph.h): scales times
// codes. These functions give nothing where the layers could not take the codes or the scales.
#pragma once

#include "graph/graph.h"

namespace mgs {

std::optional<Encoding> QuantizerEncoding(const Graph& graph, const Node& node);

// The encoding of the node's first output, if it has one.
std::optional<Encoding> InferEncoding(const Graph& graph, const Node& node);

// Whether that output is a quantizer's, at most moved about.
bool StaysQuantized(const Graph& graph, const Node& node);
// Whether it is such a value, at most clipped, joined, or scaled and shifted by constants.
bool ComesFromQuantized(const Graph& graph, const Node& node);

// FINN leaves no quantizer on its weights: they are just whole numbers.
void EncodeWholeWeights(Graph& graph);
// An exporter may have folded the weights' quantizer away, which leaves floats in even steps. They
// get an encoding if the model rounds the layer's input too, and are otherwise only marked.
void FindRoundedWeights(Graph& graph);

// An encoding of the node's output that has only its scales, from the constant `scale`.
std::optional<Encoding> ScalesOf(const Graph& graph, const Node& node, ValueId scale);
// Adds the range of the codes. `stored` is that range before the zero point is taken off, as the
// model's own type holds it, and decides the width.
std::optional<Encoding> WithCodes(std::optional<Encoding> encoding, Interval codes,
                                  Interval stored);
// The same, where the model declares no width.
std::optional<Encoding> WithFewestBits(Encoding encoding, Interval codes);
std::optional<Encoding> Rescaled(std::optional<Encoding> encoding, double factor);
// The values `scale` * `codes` + `shift`. Half a step is allowed for, as when 0 and 2 become -1
// and 1.
std::optional<Encoding> ShiftedCodes(float scale, Interval codes, double shift);

}  // namespace mgs
