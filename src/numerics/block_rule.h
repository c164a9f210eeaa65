// Block accumulators, as the matrix units of GPUs have them.
//
// Such a unit takes a *block* of exact products at once. Those and the running sum are its *terms*.
// Most units align them all to the largest exponent among them, cut off what lies too far below
// that, and add the rest exactly. docs/reference/blocks.md has the rules in full.
#pragma once

#include <span>
#include <string_view>

#include "numerics/floats.h"
#include "numerics/sum_formats.h"
#include "numerics/trace.h"

namespace mgs {

inline constexpr int kMostBlockSize = 4096;
// With the largest block, a double still adds the terms exactly.
inline constexpr int kMostFracBits = 36;

// How the terms of one block are added.
enum class BlockAdder {
  kAligned,       // as above
  kScaledGroups,  // the same, but a term is the exact sum of a group of FP4 products
  kAlignedApart,  // the products are aligned among themselves, and then their sum with the other
  kExact,         // exactly, with one rounding
  kFlushingTree,  // in pairs in FP32, where every subnormal counts as zero
};

// Of kScaledGroups: the products in a term, and the largest exponent of an FP4 element.
inline constexpr int kScaledGroupSize = 16;
inline constexpr int kMostFp4Exponent = kMxfp4Type.max_exponent();
// Of kAlignedApart: the bits that the products' sum keeps below the largest exponent, and those
// that the total keeps below its own before it is rounded.
inline constexpr int kApartProductBits = 32;
inline constexpr int kApartTotalBits = 31;

struct BlockRule {
  int size;                    // products in a block
  int frac_bits;               // kept of each term, below the block's largest exponent
  int sum_frac_bits;           // kept of the running sum, below its own exponent
  int least_exponent = -1000;  // terms are never aligned to a lower one

  // Of a preset: how far it has been checked against a GPU, if not fully.
  std::string_view doubt;
  bool is_unchecked = false;

  BlockAdder adder = BlockAdder::kAligned;
  int sum_exponent_bits = 8;
  Rounding rounding = Rounding::kTruncate;  // of the running sum
  // Of kAlignedApart. With two, the even and the odd products are aligned apart too.
  int chains = 1;
  // Of kScaledGroups: the products that share a scale, and the least exponent that a scale has.
  int scale_run = 0;
  int least_scale_exponent = 0;

  SumRegister sum_register() const { return {sum_exponent_bits, sum_frac_bits}; }
  bool aligns() const { return adder != BlockAdder::kExact && adder != BlockAdder::kFlushingTree; }
  // The width of an aligned term, with its sign and a product's two bits before the point.
  int term_bits() const { return aligns() ? frac_bits + 3 : 32; }
};

using FloatCodes = std::span<const FloatCode>;

// start + w . x. After every `flush_every` products, if that is not 0, the running sum moves to an
// FP32 register, and `start` begins there. The first sum that is too large for its register is the
// last, and the result is then infinite.
float SumInBlocks(const BlockRule& rule, size_t flush_every, FloatCodes w, FloatCodes x,
                  float start, Recorder record);

// The exact sum of at most eight terms, rounded once to the nearest FP32.
double ExactSumInFp32(std::span<const double> terms);

}  // namespace mgs
