#pragma once

#include "kernels/dot_block.h"
#include "kernels/isa.h"
#include "util/buffer.h"

namespace mgs {

// In place of each sum, its SumBits::Code(). No running sum leaves 32 bits.
void SumBitsDot(Isa isa, const IntBlock& block, Buffer& panel);

}  // namespace mgs
