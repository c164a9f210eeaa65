#pragma once

#include <string>

#include "report/json.h"
#include "study/sweep/sweep.h"

namespace mgs {

// The members that follow the settings. `max_loss` is a fraction.
Json SweepJson(const Workload& workload, const SweepData& sweep, double max_loss);
// `document` has those members, the settings and the runs `beside`.
std::string SweepText(const SweepData& sweep, const Json& document);

}  // namespace mgs
