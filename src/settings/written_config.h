#pragma once

#include <string>
#include <vector>

#include "network/layer_setup.h"

namespace mgs {

// The text of a config that gives a network's layers these setups, with no flag of numerics beside
// it: one rule for all layers, and one for each that differs.
std::string ConfigText(const Network& network, const std::vector<LayerSetup>& setups);

}  // namespace mgs
