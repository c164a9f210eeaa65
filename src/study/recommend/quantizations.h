// The quantizations and the hardware that `recommend` may choose from.
#pragma once

#include <vector>

#include "cost/energy.h"
#include "mgs/study.h"
#include "network/network.h"
#include "study/recommend/evidence.h"

namespace mgs {

// The lanes and the order of K with which a unit is built.
struct Tree {
  bool operator==(const Tree&) const = default;

  int lanes = 1;
  KOrder k_order = KOrder::kChw;
};

// The hardware that may be chosen.
struct HardwareChoices {
  // Checks the options, and gives what they allow and the table has.
  HardwareChoices(const RecommendOptions& options, const EnergyModel& model);

  std::vector<Unit> UnitsFor(Tree tree) const;

  std::vector<Unit> units;
  std::vector<Tree> trees;
  Tree usual;  // the baseline's
  bool takes_named_units = false;
  bool has_array = false;
};

// For --reference exact: one quantization, which is the usual one where the options list all.
RecommendOptions WithGivenOperands(RecommendOptions options);

// Each has exact sums. They come widest first, and of those that the model's own quantization makes
// the same, there is one. Integers have nearest codes. If those are not allowed, only the widest
// integers are listed, since fitting takes too long for all.
std::vector<Arithmetic> Quantizations(const Network& network, const RecommendOptions& options,
                                      std::span<const Unit> units, const LayerRules& rules);

// What the conventional MAC runs: 8/8 bits, or the model's own quantization.
Arithmetic ConventionalQuantization(const Network& network, const LayerRules& rules);

// Whether `a` is `b` with no more bits in either operand.
bool IsNoWider(const Arithmetic& a, const Arithmetic& b);

}  // namespace mgs
