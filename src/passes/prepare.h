// From a graph as loaded to one that runs.
#pragma once

#include <string>
#include <vector>

#include "graph/graph.h"
#include "mgs/results.h"

namespace mgs {

std::vector<UnsupportedOp> FindUnsupported(const Graph& graph);
// Names them all in one line.
std::string DescribeUnsupported(const std::vector<UnsupportedOp>& unsupported);
void RefuseUnsupported(const Graph& graph);

// Lowers, folds constants, finds all shapes and fuses. The inputs' shapes must have no open size.
Graph Prepare(Graph graph);

// Its last step: moves the biases, batch norms, Relus and Clips that follow a layer into it.
void FuseIntoLayers(Graph& graph);

// Rewrites a prepared graph whose batch size is built into its constants. This rests on how
// exporters usually lay the batch out, so the caller must check the result.
Graph ToBatchOfOne(const Graph& batched);

// Refuses an attribute or an input that a supported operator is not known to have, since a later
// opset may add one that changes the result.
void CheckSignature(const Node& node);

// Two rewrites of a prepared graph that pay for language models, and change no bit of the result.
// Moves the scaling and the masking of attention's scores into their Softmax.
void FuseIntoSoftmax(Graph& graph);
// Where the output head's weights are the table of embeddings, transposed, keeps only the head's.
void ShareTiedEmbeddings(Graph& graph);

}  // namespace mgs
