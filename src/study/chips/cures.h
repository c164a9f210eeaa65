// A *cure* is a change to the numerics of some layers that a chip's sums spoil.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "network/layer_setup.h"
#include "numerics/chips.h"

namespace mgs {

// The layers as the chip runs them. Those in FP32 stay so.
std::vector<LayerSetup> OnChip(const Network& network, std::vector<LayerSetup> setups,
                               const Chip& chip);

struct Cure {
  std::string kind;  // "flush", "7-bit weights" or "wider sums"
  std::string description;
  std::vector<LayerSetup> setups;  // of all layers
};

// For the layers with these indices, cheapest first. The last makes their sums exact.
std::vector<Cure> CuresFor(const Network& network, const std::vector<LayerSetup>& setups,
                           std::span<const size_t> layers);

}  // namespace mgs
