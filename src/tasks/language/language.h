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

std::unique_ptr<const Task> MakeLanguageTask(std::shared_ptr<const SampleLoader> loader);

}  // namespace mgs
