// The exact product for small operands. x86 multiplies twice as many bytes as 16-bit integers at
// once, but its sums of them have only 16 bits. Most layers' activations are far below their
// largest code, so a short stretch of k provably fits those, and is then added to the 32-bit sum.
#pragma once

#include "kernels/isa.h"
#include "kernels/slab.h"
#include "numerics/quantize.h"
#include "util/buffer.h"

namespace mgs {

// Whether ByteSums() can run, and by a sample is likely to gain. `lanes` is that operand's range.
bool AreBytesFaster(Isa isa, const IntSlab& block, CodeRange lanes);

// As WrappingIntDot(), on x86. The range has at most 256 codes, with zero among them.
void ByteSums(Isa isa, const IntSlab& block, CodeRange lanes, Buffer& memory);

}  // namespace mgs
