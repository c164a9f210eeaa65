// What `run` says of inputs that stop at infinite sums, and of the chips that it compares.
#pragma once

#include "report/json.h"
#include "study/chips/diagnosis.h"

namespace mgs {

// An entry for each layer at which any sample stopped.
Json StopsJson(const Network& network, std::span<const Stops> stops);
// "12 images stopped at infinite sums, and scored as wrong: ...". `stops` are not empty.
std::string DescribeStops(const Json& stops, std::string_view noun);

Json DiagnosisJson(const Network& network, const Diagnosis& diagnosis);
// The sentences for one of a run's comparisons that is a chip. The first is the verdict.
std::vector<std::string> ChipVerdictLines(const Json& document, const Json& comparison,
                                          std::string_view noun);

}  // namespace mgs
