// The kernels behind int_dot.h that visit every product in order: to follow a narrow register, or
// to measure something, which they then write in place of each sum. All take stacks.
#pragma once

#include <optional>

#include "kernels/isa.h"
#include "kernels/slab.h"
#include "mgs/numerics.h"
#include "util/buffer.h"

namespace mgs {

// What a narrow register does with a sum that does not fit it.
enum class OnOverflow { kSpill, kClip, kClipUncounted, kWrap };

// For the policies that are no more than such a register.
inline std::optional<OnOverflow> RegisterOf(Accumulator policy) {
  if (policy == Accumulator::kMgs) return OnOverflow::kSpill;
  if (policy == Accumulator::kClip) return OnOverflow::kClip;
  if (policy == Accumulator::kCounter || policy == Accumulator::kWrap) return OnOverflow::kWrap;
  return {};
}

// Carries a narrow register through every addition, and returns the counts. Writes the sums unless
// it spills. No product's magnitude is above `max_product`.
Counts NarrowDot(Isa isa, OnOverflow on_overflow, int acc_bits, int32_t max_product,
                 const IntSlab& slab, Buffer& panel);

// Faster where overflows are rare. It returns true only if every running sum fitted the register,
// and otherwise leaves the sums undefined.
bool SumIfAllFits(Isa isa, int acc_bits, int32_t max_product, const IntSlab& slab, Buffer& panel);

// The largest of each sum's products, where a negative p counts as -p - 1. So all
// products fit a register if this does.
void LargestProducts(Isa isa, int32_t max_product, const IntSlab& slab, Buffer& panel);

// The size of the least range that holds zero and all of a sum's products. It may stop at 2^15 - 1
// if no product is larger than that.
void ProductSpreads(Isa isa, int32_t max_product, const IntSlab& slab, Buffer& panel);

// The bits that each sum needs, as a SumBits::Code(). No running sum leaves 32 bits.
void SumBitsDot(Isa isa, const IntSlab& slab, Buffer& panel);

}  // namespace mgs
