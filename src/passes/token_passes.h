// Rewrites of a prepared graph that pay where sequences are long and vocabularies large. None of
// them changes a bit of the result.
#pragma once

#include "graph/graph.h"

namespace mgs {

// Moves the scaling and the masking of attention's scores into their Softmax.
void FuseIntoSoftmax(Graph& graph);

// Where the output head's weights are the table of embeddings, transposed, keeps only the head's.
void ShareTiedEmbeddings(Graph& graph);

}  // namespace mgs
