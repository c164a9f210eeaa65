// Block accumulators, as the matrix units of GPUs have them.
//
// Such a unit takes a *block* of exact products at once. Those and the running sum are its *terms*.
// It aligns them all to the largest exponent among them, cuts off what lies too far below that, and
// adds the rest exactly. docs/reference/blocks.md has the rule in full.
#pragma once

#include <span>
#include <string_view>

#include "numerics/floats.h"
#include "numerics/trace.h"

namespace mgs {

inline constexpr int kMostBlockSize = 4096;
// With the largest block, a double still adds the terms exactly.
inline constexpr int kMostFracBits = 36;
inline constexpr int kFp32FracBits = 23;

struct BlockRule {
  int size;                    // products in a block
  int frac_bits;               // kept of each term, below the block's largest exponent
  int sum_frac_bits;           // kept of the running sum, below its own exponent
  int least_exponent = -1000;  // terms are never aligned to a lower one

  // Of a preset: how far it has been checked against a GPU, if not fully.
  std::string_view doubt;
  bool is_unchecked = false;

  // The width of an aligned term, with its sign and a product's two bits before the point.
  int term_bits() const { return frac_bits + 3; }
};

using FloatCodes = std::span<const FloatCode>;

// start + w . x. After every `flush_every` products, if that is not 0, the running sum moves to an
// FP32 register, and `start` begins there. The result is infinite if a sum was too large for FP32.
float SumInBlocks(const BlockRule& rule, size_t flush_every, FloatCodes w, FloatCodes x,
                  float start, Recorder record);

}  // namespace mgs
