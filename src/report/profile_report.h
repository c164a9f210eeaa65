// The results of `profile` and `plan`.
#pragma once

#include <string>

#include "report/json.h"
#include "study/run/profile.h"

namespace mgs {

// The members that follow the settings. With several widths, those outside `widths` are at the best
// single one.
Json ProfileJson(const Workload& workload, const ProfileData& profile);
// A row for each layer and width.
Json ProfileRows(const Json& profile);
std::string ProfileText(const Json& profile, const Metrics& metrics);

// The gain of a width for each layer, chosen by `choice`, on the images of `profile`.
Json GainJson(const ProfileData& profile, const WidthChoice& choice);
// Whole lines on the energy of `shown`, which is for the widths with the fewest bits unless the
// document has another objective, and on any width that takes less.
std::string EnergyText(const Json& profile, const Json& shown);
// As a sentence.
std::string GainText(const Json& gain, const Json& profile);

}  // namespace mgs
