#pragma once

#include <vector>

#include "mgs/numerics.h"

namespace mgs {

// Valid and distinct, but not resolved. Unless the user `names_policies`, the default one stands
// for each format's own.
std::vector<Numerics> PointsOf(const SweepGrid& grid, bool names_policies = true);

}  // namespace mgs
