#pragma once

#include <string>

#include "analysis/config.h"
#include "analysis/profile.h"
#include "report/json.h"

namespace mgs {

// A config that gives `plans`: the operands of `base`, the rules of `config`, and then the widths.
std::string PlanFile(const Network& network, const Numerics& base, const Config& config,
                     const std::vector<LayerPlan>& plans);

// `document` has the members of ProfileJson(), and `check` if there was one.
std::string PlanText(const Json& document);

}  // namespace mgs
