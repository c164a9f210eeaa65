// Explains the winner of a search: where its saving comes from, and whether it rests on the assumed
// prices of memories.
#pragma once

#include <vector>

#include "study/recommend/finders.h"
#include "study/recommend/recommend.h"

namespace mgs {

// Each step adds one of the winner's choices, so its saving depends on those before it.
std::vector<SavingStep> StepsTo(const Pick& winner, const Pick& baseline, const Finders& finders);

OtherPrices AtOtherPrices(double factor, const std::vector<const Contender*>& accepted,
                          const Pick& best, const Pick& baseline, const Finders& finders);

}  // namespace mgs
