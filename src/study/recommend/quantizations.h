// The quantizations that `recommend` may choose from.
#pragma once

#include <vector>

#include "cost/energy_table.h"
#include "mgs/study.h"
#include "network/network.h"
#include "study/recommend/evidence.h"

namespace mgs {

// Checks the options, and gives the units that they allow and the table has.
std::vector<Unit> AllowedUnits(const RecommendOptions& options, const EnergyTable& table);

// For --reference exact: one quantization, which is the usual one where the options list all.
RecommendOptions WithGivenOperands(RecommendOptions options);

// Each has exact sums. They come widest first, and of those that the model's own quantization makes
// the same, there is one.
std::vector<Arithmetic> Quantizations(const Network& network, const RecommendOptions& options,
                                      std::span<const Unit> units);

// What the conventional MAC runs: 8/8 bits, or the model's own quantization.
Arithmetic ConventionalQuantization(const Network& network);

// Whether `a` is `b` with no more bits in either operand.
bool IsNoWider(const Arithmetic& a, const Arithmetic& b);

}  // namespace mgs
