// The kernels behind long_dot.h.
#pragma once

#include "kernels/integers/long_dot.h"
#include "kernels/integers/narrow_dot.h"

namespace mgs {

// The exact sums. It takes a stack.
void LongSums(Isa isa, const LongSlab& slab, OperandRanges codes, Buffer& memory);

// Carries a narrow register through every addend, in lanes of 64 bits, and returns the overflows.
// It takes a stack. The sums are exact if the policy Spills(), and are not cut to `wide_bits`.
Counts LongRegisters(Isa isa, const Numerics& numerics, OnOverflow on_overflow,
                     const LongSlab& slab);

}  // namespace mgs
