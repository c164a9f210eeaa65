#pragma once

#include "kernels/isa.h"
#include "kernels/slab.h"
#include "mgs/numerics.h"
#include "util/buffer.h"

namespace mgs {

// What a narrow register does with a sum that does not fit it.
enum class OnOverflow { kSpill, kClip, kClipUncounted, kWrap };

// Carries a narrow register through every addition, and returns the counts. Writes the sums unless
// it spills. No product's magnitude is above `max_product`.
Counts NarrowDot(Isa isa, OnOverflow on_overflow, int acc_bits, int32_t max_product,
                 const IntSlab& block, Buffer& panel);

// Faster, but may give up, and then leaves wrong sums. It returns true only if every running sum
// fitted the register.
bool SumIfAllFits(Isa isa, int acc_bits, int32_t max_product, const IntSlab& block, Buffer& panel);

// In place of each sum, the largest of its products, where a negative p counts as -p - 1. So all
// products fit a register if this does.
void LargestProducts(Isa isa, int32_t max_product, const IntSlab& block, Buffer& panel);

// In place of each sum, how far its products and zero lie apart. It may stop at 2^15 - 1 if no
// product is larger than that.
void ProductSpreads(Isa isa, int32_t max_product, const IntSlab& block, Buffer& panel);

// In place of each sum, its SumBits::Code(). No running sum leaves 32 bits.
void SumBitsDot(Isa isa, const IntSlab& block, Buffer& panel);

}  // namespace mgs
