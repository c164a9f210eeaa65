#pragma once

#include <span>
#include <vector>

#include "program/program.h"

namespace mgs {

// `logits` have a score for each token of the vocabulary at each position. All of `ids` but the
// first are scored. `baseline` is null if this run is its own.
std::vector<TokenScore> ScoreTokens(const Tensor& logits, std::span<const int64_t> ids,
                                    const Ran* baseline, bool is_fp32, int threads);

}  // namespace mgs
