// Language modelling: the scores at each position should favour the token that comes next.
//
// A token's *surprise* is minus the logarithm of the probability that the model gave it.
// *Perplexity* is e to the mean surprise, and a loss is the fraction by which it rises. The *KL
// divergence* is how much more surprise the output would have on average, if the baseline's
// probabilities were true.
#pragma once

#include <memory>

#include "tasks/task.h"

namespace mgs {

std::unique_ptr<const Task> MakeLanguageTask(std::unique_ptr<const SampleLoader> loader);

// From the tally of a run against its twin, which differs only in last bits. `tokens` are those of
// the runs that the floor is for.
NoiseFloor FloorOfTwins(const Tally& tally, uint64_t sequences, uint64_t tokens);

}  // namespace mgs
