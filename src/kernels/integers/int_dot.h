// Dot products of integer codes under any policy. This is where a slab's kernel is chosen.
// In all these functions, no product's magnitude is above `max_product`.
#pragma once

#include "kernels/isa.h"
#include "kernels/slab.h"
#include "mgs/numerics.h"
#include "numerics/quantize.h"
#include "util/buffer.h"

namespace mgs {

// What the caller knows of a slab. It changes the time and no result.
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
// Returns every count but `macs`.
Counts IntDot(Isa isa, const Numerics& numerics, int32_t max_product, const IntSlab& slab,
              Buffer& panel, IntHints hints = {});

// These two are for one tree lane. Every count of `mgs` but `macs`. It leaves the sums undefined.
Counts IntMgsCounts(Isa isa, int acc_bits, int32_t max_product, const IntSlab& slab, Buffer& panel);

// Writes, in place of each sum, the bits that it needs, as a SumBits::Code().
void IntSumBits(Isa isa, int32_t max_product, const IntSlab& slab, Buffer& panel);

// Wraps the sums to `bits`, and returns how many did not fit.
uint64_t CutSums(const IntSlab& slab, int bits);

// Turns sums of products of codes into sums of products of (code - zero point).
void SubtractZeroPoints(const IntSlab& slab, int32_t row_zero, int32_t lane_zero);

}  // namespace mgs
