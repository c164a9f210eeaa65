// The flags that make `run` repeat a candidate of `recommend`.
#pragma once

#include <string>
#include <vector>

#include "mgs/settings.h"
#include "study/recommend/recommend.h"

namespace mgs {

// Its numerics, its unit, and all that the search was given on how to calibrate and preprocess.
std::vector<std::string> FlagsOf(const Workload& workload, const Request& request,
                                 const Contender& contender, const Candidate& candidate);
// What the search was given on which inputs to take and how to score them. They would not fit
// others.
std::vector<std::string> InputFlagsOf(const Request& request);

}  // namespace mgs
