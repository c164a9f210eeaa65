// What the units of an array do with a layer's operands, as the factors of cost/activity.h.
//
// A few tiles show what happens in a step, and the schedule says how many steps there are. Steps
// that load weights are counted apart, so that a piece of a long stripe can stand for all of it.
#pragma once

#include <array>
#include <optional>

#include "cost/activity.h"
#include "cost/arrays/tiles.h"

namespace mgs {

// Only one thread may use it at a time.
class TileActivity {
 public:
  explicit TileActivity(std::vector<Tile> tiles) : tiles_(std::move(tiles)) {}

  // For each MAC of `work`, which these tiles are a sample of.
  Factors FactorsFor(const BuiltUnit& built, const ArrayWork& work) const;

 private:
  // Totals over the steps without new weights, and over those with them.
  using Totals = std::array<Factors, 2>;

  // What does not depend on the store. A search tries many stores, so it is kept.
  struct Trees {
    Ports ports;
    Totals totals;
    std::vector<int64_t> addends;  // in the order of the steps
  };

  Trees FollowTrees(const BuiltUnit& built) const;
  void FollowStores(const BuiltUnit& built, std::span<const int64_t> addends,
                    Factors& totals) const;

  std::vector<Tile> tiles_;
  mutable std::optional<Trees> trees_;
};

}  // namespace mgs
