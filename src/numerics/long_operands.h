// Integer operands of 9 to 16 bits are *long*. A layer that has any holds its codes in 32 bits and
// its sums in 64.
//
// A profile cannot count all pairs of long codes, so it counts their *bins*. Codes below 32 have a
// bin each. Larger ones share a bin with those that have the same five leading bits.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <cstdlib>

#include "numerics/formats.h"

namespace mgs {

inline constexpr int kMostShortBits = 8;
inline constexpr int kMostOperandBits = 16;
// Room for the difference of two 16-bit codes.
inline constexpr int32_t kMaxLongMagnitude = 65535;

constexpr bool HasLongOperands(const Numerics& numerics) {
  return FamilyOf(numerics.format) == Family::kInteger &&
         std::max(numerics.weight_bits, numerics.act_bits) > kMostShortBits;
}

// The width of the wide register when `wide_bits` is not set, which is also the most it can be.
constexpr int UsualWideBits(const Numerics& numerics) {
  return HasLongOperands(numerics) ? 64 : Info(numerics.format).wide_bits;
}

constexpr int WideBitsOf(const Numerics& numerics) {
  return numerics.wide_bits != 0 ? numerics.wide_bits : UsualWideBits(numerics);
}

inline int16_t BinOfCode(int32_t code) {
  const auto magnitude = static_cast<uint32_t>(std::abs(code));
  const int shift = std::max(static_cast<int>(std::bit_width(magnitude)) - 5, 0);
  const int bin = 16 * shift + static_cast<int>(magnitude >> shift);
  return static_cast<int16_t>(code < 0 ? -bin : bin);
}

// The code in the middle of a bin.
inline int32_t CodeOfBin(int bin) {
  const int shift = std::max(std::abs(bin) / 16 - 1, 0);
  const int32_t magnitude = ((std::abs(bin) - 16 * shift) << shift) + (1 << shift) / 2;
  return bin < 0 ? -magnitude : magnitude;
}

}  // namespace mgs
