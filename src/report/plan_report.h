#pragma once

#include <string>

#include "report/json.h"
#include "settings/layer_rules.h"
#include "study/run/profile.h"

namespace mgs {

// A config that gives `setups`: the operands of `base`, the given `rules`, and then the widths.
std::string PlanFile(const Network& network, const Numerics& base, const LayerRules& rules,
                     const std::vector<LayerSetup>& setups);

// `document` has the members of ProfileJson(), and `check` if there was one.
std::string PlanText(const Json& document);

}  // namespace mgs
