// The results of `sweep`.
#pragma once

#include <string>

#include "report/json.h"
#include "study/sweep/sweep.h"

namespace mgs {

// The members that follow the settings.
Json SweepJson(const Workload& workload, const SweepData& sweep);
// `document` has those members, the settings and the runs `beside`.
std::string SweepText(const SweepData& sweep, const Json& document);

// For --beside: a point for the plot, from "LABEL=FILE", where FILE is the JSON of a `run`.
Json ReadOtherRun(const std::string& labelled_path);
// The FILE of "LABEL=FILE".
std::string PathOfOtherRun(const std::string& labelled_path);

}  // namespace mgs
