// From a loaded graph to the network of a model that does not take one image.
//
// A *causal language model* takes token ids, and gives at each position a score for every token
// that may come next, from the tokens so far alone. It runs here on a whole sequence at once, so
// its mask, its positions and its empty caches are constants. The *context* is the length of that
// sequence.
#pragma once

#include <memory>
#include <optional>

#include "network/network.h"
#include "tasks/model/model_description.h"
#include "tasks/model/score_outputs.h"

namespace mgs {

// The input with the ids, if all the others can be filled in; else null.
const Value* TokenInput(const Graph& graph);

// Empty if it is one. Unless the model says so or has caches, this runs it on a few tokens.
std::string WhyNotCausal(const Graph& graph, const ModelDescription& description);

// As ChooseOutput(), but "logits" goes before the first.
const ScoreOutput& LanguageOutput(const std::vector<ScoreOutput>& outputs,
                                  const std::string& wanted);
std::unique_ptr<const Network> MakeLanguageNetwork(Graph graph, int64_t context,
                                                   const std::string& output);

// For any model with several inputs. `shapes` are theirs, in order.
std::unique_ptr<const Network> MakeNamedNetwork(Graph graph, const std::vector<Shape>& shapes,
                                                const std::string& output);

// The rows of the table in which a prepared graph looks this input up, if it does.
std::optional<int64_t> VocabularyOf(const Graph& graph, ValueId input);
// Fails at the first id that is not a whole number below `vocabulary`.
void CheckTokenIds(const Tensor& ids, int64_t vocabulary);

}  // namespace mgs
