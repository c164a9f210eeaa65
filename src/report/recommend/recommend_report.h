// The results of `recommend`.
#pragma once

#include <string>
#include <vector>

#include "report/json.h"
#include "study/recommend/recommend.h"

namespace mgs {

// Of energy, against the baseline.
double SavingOf(const Recommendation& found, const Energy& energy);

// With its layers; null for nothing.
Json PickJson(const Workload& workload, const Request& request, const Recommendation& found,
              const std::optional<Pick>& pick);
// The members that follow the settings.
Json RecommendJson(const Workload& workload, const Request& request, const Recommendation& found);
// For these, `document` has those members and the settings.
std::vector<std::string> VerdictLines(const Json& document);
std::string MoreInputsLine(const Json& document);
// It also has the lines of the verdict, and the energy's basis.
std::string RecommendText(const Json& document);

// For a document with `workloads`, each with its own search and its place on the shared design.
std::vector<std::string> SharedVerdictLines(const Json& document);
std::string SharedDesignText(const Json& document);

// "int 5/5, percentile"
std::string QuantizationCell(const Json& candidate);
std::string WholePercent(double fraction);

}  // namespace mgs
