#pragma once

#include "kernels/isa.h"
#include "kernels/slab.h"
#include "mgs/numerics.h"
#include "util/buffer.h"

namespace mgs {

// Dot products of finite FP8 codes under resolved numerics, by the fastest route that equals the
// reference. Returns every count but `macs`.
Counts Fp8Dot(Isa isa, const Numerics& numerics, const Fp8Slab& block, Buffer& panel);

// The counts of `mgs` but `macs`. The sums are not wanted.
Counts Fp8MgsCounts(Isa isa, const Numerics& numerics, const Fp8Slab& block, Buffer& panel);

// In place of each sum, its SumBits::Code().
void Fp8SumBits(Isa isa, Format format, const Fp8Slab& block, Buffer& panel);

}  // namespace mgs
