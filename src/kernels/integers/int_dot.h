// Dot products of integer codes under any policy. This is where a slab's kernel is chosen.
// In all these functions, no product's magnitude is above `max_product`, and a slab may be a stack.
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
  // No row and no live lane has a code outside these.
  OperandRanges codes = {CodeRange{-kMaxOperandMagnitude, kMaxOperandMagnitude},
                         CodeRange{-kMaxOperandMagnitude, kMaxOperandMagnitude}};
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

// The exact sums modulo 2^32. `codes` are as in IntHints.
void WrappingSums(Isa isa, const IntSlab& slab, OperandRanges codes, Buffer& panel);

// Wraps the sums to `bits`, and returns how many did not fit.
uint64_t CutSums(const IntSlab& slab, int bits);

}  // namespace mgs
