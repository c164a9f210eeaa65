#pragma once

#include <span>

#include "kernels/ags_dot.h"

namespace mgs {

// Takes the steps of `sorted` for the listed outputs. Those of one lane should stand together.
// Without `counts` it stops as soon as the sum is known.
Counts SortedDot(int acc_bits, bool counts, std::span<const BlockOutput> outputs,
                 const IntBlock& block);

}  // namespace mgs
