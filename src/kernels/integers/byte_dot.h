// The exact product for small operands. x86 multiplies twice as many bytes as 16-bit integers at
// once, but adds their products in only 16 bits. Most layers' activations are far below their
// largest code, so the sum over a short stretch of k provably fits, and is then added in 32 bits.
#pragma once

#include "kernels/isa.h"
#include "kernels/slab.h"
#include "numerics/quantize.h"
#include "util/buffer.h"

namespace mgs {

// Whether ByteSums() can run, and a few operands suggest a gain. `lanes` is the lane operand's
// range.
bool AreBytesFaster(Isa isa, const IntSlab& slab, CodeRange lanes);

// As WrappingIntDot(), on x86. The range has at most 256 codes, with zero among them.
void ByteSums(Isa isa, const IntSlab& slab, CodeRange lanes, Buffer& memory);

}  // namespace mgs
