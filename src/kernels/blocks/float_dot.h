// Dot products of floats whose products are exact: FP8 under a block accumulator, and the formats
// of numerics/floats.h under any policy. They take the fastest route that equals the reference.
// Each function returns every count but `macs`.
#pragma once

#include <functional>

#include "kernels/isa.h"
#include "kernels/slab.h"
#include "mgs/numerics.h"
#include "util/buffer.h"

namespace mgs {

// Where the accumulator of (row, lane) starts. Empty for zero.
using Addends = std::function<float(size_t row, size_t lane)>;

// `numerics` have a block accumulator.
Counts Fp8BlocksDot(Isa isa, const Numerics& numerics, const Fp8Slab& slab, const Addends& addends,
                    Buffer& panel);

Counts FloatCodeDot(Isa isa, const Numerics& numerics, const FloatCodeSlab& slab,
                    const Addends& addends, Buffer& panel);

}  // namespace mgs
