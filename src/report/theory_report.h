// The results of the three commands of `theory`.
#pragma once

#include <string>

#include "mgs/theory.h"
#include "report/json.h"
#include "theory/experiments.h"

namespace mgs {

// The members that follow the settings. For the first two, those of a single point also stand at
// the top.
Json OverflowJson(const std::vector<OverflowPoint>& points);
Json RunLengthJson(const std::vector<RunLengthPoint>& points);
Json SumErrorJson(const SumErrorOptions& options, const std::vector<SumErrors>& results);

std::string OverflowText(const Json& document);
std::string RunLengthText(const Json& document);
std::string SumErrorText(const SumErrorOptions& options, const std::vector<SumErrors>& results);
std::string SumErrorCsv(const Json& document);

}  // namespace mgs
