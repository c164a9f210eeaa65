// The results of `profile` and `plan`.
#pragma once

#include <string>

#include "report/json.h"
#include "settings/layer_rules.h"
#include "study/run/profile.h"

namespace mgs {

// The members that follow the settings. With several widths, those outside `widths` are at the best
// single one.
Json ProfileJson(const Workload& workload, const ProfileData& profile);
// A row for each layer and width.
std::string ProfileCsv(const Json& profile);
std::string ProfileText(const Json& profile, const Metrics& metrics);

// The gain of a width for each layer, chosen by `choice`, on the samples of `profile`.
Json GainJson(const ProfileData& profile, const WidthChoice& choice);
// That gain as a sentence.
std::string GainText(const Json& gain, const Json& profile);
// Whole lines on the energy `shown`. If its widths were chosen for the fewest bits, they also name
// any single width that takes less energy.
std::string EnergyText(const Json& profile, const Json& shown);

// A config that gives `setups`: the operands of `base`, the given `rules`, and then the widths.
std::string PlanFile(const Network& network, const Numerics& base, const LayerRules& rules,
                     const std::vector<LayerSetup>& setups);
// `document` has the members of ProfileJson(), and `check` if there was one.
std::string PlanText(const Json& document);

}  // namespace mgs
