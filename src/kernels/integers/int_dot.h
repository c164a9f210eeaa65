#pragma once

#include "kernels/isa.h"
#include "kernels/slab.h"
#include "mgs/numerics.h"
#include "numerics/quantize.h"
#include "util/buffer.h"

namespace mgs {

// What the caller knows of a block. It changes the time and no result.
struct IntHints {
  // The exact sums, if they were found by other means. None can have left 32 bits.
  const int32_t* sums = nullptr;
  size_t stride = 0;
  bool overflow_is_rare = false;
  // No live lane has a code outside it.
  CodeRange lane_codes = {-kMaxOperandMagnitude, kMaxOperandMagnitude};
};

// Whether IntDot() gains from knowing the exact sums.
bool UsesExactSums(const Numerics& numerics);

// Integer dot products under resolved numerics, by the fastest route that equals the reference.
// Returns every count but `macs`. No product's magnitude is above `max_product`.
Counts IntDot(Isa isa, const Numerics& numerics, int32_t max_product, const IntSlab& block,
              Buffer& panel, IntHints hints = {});

// The counts of `mgs` but `macs`. The sums are not wanted.
Counts IntMgsCounts(Isa isa, int acc_bits, int32_t max_product, const IntSlab& block,
                    Buffer& panel);

// In place of each sum, its SumBits::Code().
void IntSumBits(Isa isa, int32_t max_product, const IntSlab& block, Buffer& panel);

// Takes the zero points' terms off sums of stored codes.
void SubtractZeroPoints(const IntSlab& block, int32_t row_zero, int32_t lane_zero);

}  // namespace mgs
