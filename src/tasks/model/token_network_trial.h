// Whether a model is a causal language model, and how it is laid out. Names and shapes leave much
// of that open, so a *trial* runs it on a few tokens, and sees which scores each of them moves.
#pragma once

#include "tasks/model/model_description.h"
#include "tasks/model/token_network_inputs.h"

namespace mgs {

// Nothing if the model has neither ids nor caches. Fails with the cause if it has, and yet is no
// causal language model that the engine can run.
std::optional<LanguageLayout> FindLanguageLayout(const Graph& graph,
                                                 const ModelDescription& description);

}  // namespace mgs
