// The results of `recommend`.
#pragma once

#include <string>
#include <vector>

#include "report/json.h"
#include "study/recommend/recommend.h"

namespace mgs {

// Those that make `run` repeat the candidate, on the same inputs.
std::vector<std::string> FlagsOf(const Workload& workload, const Contender& contender,
                                 const Candidate& candidate);
// Of energy, against the baseline.
double SavingOf(const Recommendation& found, const Energy& energy);

// The members that follow the settings.
Json RecommendJson(const Workload& workload, const Recommendation& found);
// `document` has those members, the settings and the energy's basis.
std::string RecommendText(const Json& document);

}  // namespace mgs
