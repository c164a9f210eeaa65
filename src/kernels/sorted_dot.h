#pragma once

#include <span>

#include "kernels/ags_dot.h"

namespace mgs {

// Takes every step of `sorted` for the listed outputs. Those of one lane should stand together.
Counts SortedDot(Isa isa, int acc_bits, int32_t max_product, std::span<const BlockOutput> outputs,
                 const IntBlock& block, Buffer& panel);

}  // namespace mgs
