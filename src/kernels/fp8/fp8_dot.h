// Dot products of FP8 codes under any policy without blocks. This is where a slab's kernel is
// chosen.
#pragma once

#include "kernels/isa.h"
#include "kernels/slab.h"
#include "mgs/numerics.h"
#include "util/buffer.h"

namespace mgs {

// Dot products of finite FP8 codes under resolved numerics, by the fastest route that equals the
// reference. Returns every count but `macs`.
Counts Fp8Dot(Isa isa, const Numerics& numerics, const Fp8Slab& slab, Buffer& panel);

// Every count of `mgs` but `macs`. It leaves the sums undefined.
Counts Fp8MgsCounts(Isa isa, const Numerics& numerics, const Fp8Slab& slab, Buffer& panel);

// Writes, in place of each sum, the bits that its registers need, as a SumBits::Code().
void Fp8SumBits(Isa isa, Format format, const Fp8Slab& slab, Buffer& panel);

}  // namespace mgs
