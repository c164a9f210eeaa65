#pragma once

#include "backends/products/multiplier.h"

namespace mgs {

// Cuts a layer into slabs for the kernels of the context's instruction set. It takes all numerics.
const Multiplier& CpuMultiplier();

}  // namespace mgs
