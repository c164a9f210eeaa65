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
#include "tasks/model/score_outputs.h"
#include "tasks/model/token_network_inputs.h"

namespace mgs {

// As ChooseOutput(), but "logits" goes before the first.
const ScoreOutput& LanguageOutput(const std::vector<ScoreOutput>& outputs,
                                  const std::string& wanted);
// Whatever the model's own layout, the result takes [1, context] and gives [1, context,
// vocabulary].
std::unique_ptr<const Network> MakeLanguageNetwork(Graph graph, LanguageLayout layout,
                                                   int64_t context, const std::string& output);
// Its graph, as a trial needs it. It completes `layout`; see TakeIdsAlone() for `in_caches`.
Graph PrepareLanguage(Graph graph, LanguageLayout& layout, int64_t context,
                      const std::string& output, float in_caches);

// For any model with several inputs. `shapes` are theirs, in order.
std::unique_ptr<const Network> MakeNamedNetwork(Graph graph, const std::vector<Shape>& shapes,
                                                const std::string& output);

// The rows of the table in which a prepared graph looks this input up, if it does.
std::optional<int64_t> VocabularyOf(const Graph& graph, ValueId input);
// Whether it looks ids up in a table, and has about as many scores along an axis of its output.
bool LooksLikeLanguageModel(const Network& network);
// Fails at the first id that is not a whole number below `vocabulary`.
void CheckTokenIds(const Tensor& ids, int64_t vocabulary);

}  // namespace mgs
