// The inputs of a language model, of which the user gives only the ids.
//
// A *cache* holds the keys or the values of earlier tokens, and starts with none. A *state*, as of
// a convolution or a recurrence, sums earlier tokens up in a fixed size, and starts as zeros.
#pragma once

#include <optional>
#include <set>
#include <string>
#include <vector>

#include "graph/graph.h"

namespace mgs {

// How a model has laid out what it takes and gives.
struct LanguageLayout {
  // A cache of a fixed size is not empty by its shape. Either the tokens are written into it, or
  // they follow it and the mask hides it, or the graph also runs with a size of zero.
  enum class FixedCaches { kOverwritten, kBeforeTokens, kShrunk };

  Shape ids;  // as declared
  size_t token_axis = 1;
  FixedCaches fixed_caches = FixedCaches::kShrunk;
  std::optional<bool> has_vocabulary_first;  // before the tokens, in the output
};

// A graph's inputs, by what they are for.
struct LanguageInputs {
  explicit LanguageInputs(const Graph& graph);

  ValueId ids = kNoValue;
  std::vector<std::string> unknown;  // which cannot be filled in
  std::string fixed_cache;           // the name of one, if there is any
  bool has_growing_caches = false;
  bool has_states = false;
};

// The input, and the values that only move or convert its elements.
std::set<ValueId> CopiesOf(const Graph& graph, ValueId input);

// Leaves the graph with one input, of the shape [1, context], and makes constants of the others.
// A batch of a fixed size gets copies of that sequence. Fixed caches are full of `in_caches`.
void TakeIdsAlone(Graph& graph, const LanguageLayout& layout, int64_t context, float in_caches);

}  // namespace mgs
