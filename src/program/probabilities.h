#pragma once

#include "graph/graph.h"

namespace mgs {

// Whether a language model's output holds probabilities. Otherwise it holds their logarithms, to
// which each position may add any number.
inline bool AreProbabilities(const Value& output) {
  return output.range.min >= 0 && output.range.max <= 1;
}

}  // namespace mgs
