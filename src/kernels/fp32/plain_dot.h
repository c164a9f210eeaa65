// Dot products with no narrow register: ordinary matrix multiplication.
#pragma once

#include "kernels/isa.h"
#include "kernels/slab.h"
#include "util/buffer.h"

namespace mgs {

// One fused multiply-add for each k in order, so that all targets give the same bits.
void FloatDot(Isa isa, const FloatSlab& block, Buffer& panel);
void FloatCodeSums(Isa isa, const FloatCodeSlab& block, Buffer& panel);

// The exact sums modulo 2^32.
void WrappingIntDot(Isa isa, const IntSlab& block, Buffer& panel);

}  // namespace mgs
