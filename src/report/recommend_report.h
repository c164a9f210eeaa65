// The results of `recommend`.
#pragma once

#include <string>
#include <vector>

#include "report/json.h"
#include "study/recommend/recommend.h"

namespace mgs {

// Of energy, against the baseline.
double SavingOf(const Recommendation& found, const Energy& energy);

// The members that follow the settings.
Json RecommendJson(const Workload& workload, const Request& request, const Recommendation& found);
// For these, `document` has those members and the settings.
std::vector<std::string> VerdictLines(const Json& document);
std::string MoreInputsLine(const Json& document);
// It also has the lines of the verdict, and the energy's basis.
std::string RecommendText(const Json& document);

// "int 5/5, percentile"
std::string QuantizationCell(const Json& candidate);
std::string WholePercent(double fraction);

}  // namespace mgs
