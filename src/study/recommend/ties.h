// The energy model cannot tell small differences from its own error. So candidates that cost hardly
// more than the cheapest are *tied* with it, and the one that is safest to build wins.
#pragma once

#include <optional>
#include <vector>

#include "study/recommend/candidates.h"

namespace mgs {

// The index of the winner; nothing if there are none. Of those that are tied, it is one that is
// proved, then one with the simplest accumulator, and then the cheapest.
std::optional<size_t> WinnerAmong(const std::vector<const Candidate*>& candidates,
                                  Objective objective);

}  // namespace mgs
