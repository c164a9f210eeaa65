// One design for several models, each of which has had its own search.
//
// Every quantization that a search accepted keeps its promise, and an exact unit changes no output.
// So each model takes one of its own accepted quantizations, and the hardware is wide enough for
// all.
#pragma once

#include "study/recommend/recommend.h"

namespace mgs {

struct SearchedWorkload {
  const Probe& probe;
  const Trials& trials;
  const Recommendation& found;
};

// For each workload, what it runs on the one unit whose costs are least on average, each taken as a
// share of that workload's baseline. Empty if one has no accepted quantization with exact integer
// sums.
std::vector<Pick> SharedDesign(std::span<const SearchedWorkload> workloads,
                               const HardwareChoices& choices, const RecommendOptions& options);

}  // namespace mgs
