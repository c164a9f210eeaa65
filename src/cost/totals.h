// Counts that are added up over layers and samples.
//
// They are whole numbers, and so the same in any order: over threads, ranks and the halves of a
// resumed sweep. Among them are the *bits* of the paper's measure, in which each addition counts
// as the width of the register that it is made in. What a MAC costs in hardware is in energy.h.
#pragma once

#include <optional>
#include <span>

#include "network/layer_setup.h"

namespace mgs {

struct Totals {
  Totals& operator+=(const Totals& other);

  Counts counts;
  std::optional<uint64_t> bits = 0;  // nothing if they depend on counts that were not made
};

Totals TotalsOf(const Numerics& resolved, const Counts& counts);
// Over the emulated layers; over all of them if none is.
Totals TotalsOf(std::span<const LayerSetup> setups, std::span<const Counts> counts);

// For one addition.
std::optional<double> AvgBits(const Totals& totals);

}  // namespace mgs
