// Dot products of floats whose products are exact, by the fastest route that equals the reference.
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
Counts Fp8BlocksDot(Isa isa, const Numerics& numerics, const Fp8Slab& block, const Addends& addends,
                    Buffer& panel);

Counts FloatCodeDot(Isa isa, const Numerics& numerics, const FloatCodeSlab& block,
                    const Addends& addends, Buffer& panel);

}  // namespace mgs
