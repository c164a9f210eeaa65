#pragma once

#include <string>

#include "analysis/sweep.h"
#include "analysis/sweep_grid.h"
#include "report/json.h"

namespace mgs {

// The flags that give the grid, without their dashes.
Json GridJson(const SweepGrid& grid);
// The members that follow the settings. `max_loss` is a fraction.
Json SweepJson(const Study& study, const Sweep& sweep, double max_loss);
std::string SweepText(const Json& document);

}  // namespace mgs
