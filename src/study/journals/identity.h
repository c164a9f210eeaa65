#pragma once

#include <string>
#include <utility>
#include <vector>

#include "settings/layer_rules.h"
#include "study/workload/workload.h"

namespace mgs {

// Digests of all that a job's results depend on, each under the name that messages use.
using JobIdentity = std::vector<std::pair<std::string, std::string>>;

// The part of an identity that only those sweeps have whose results an earlier release got wrong.
inline constexpr const char* kCorrectedResults = "arithmetic";
// And the part that only those jobs have whose metric the earlier releases lacked.
inline constexpr const char* kMetricPart = "metric";

// Goes by contents, so files may move. Reads every sample, but decodes only those of the
// calibration. `other_settings` is from IdentifyingSettings().
JobIdentity IdentifyJob(Workload& workload, const std::vector<Numerics>& points,
                        const LayerRules& rules, const std::string& other_settings,
                        bool calibrates);

}  // namespace mgs
