// The width that a dot product's exact running sum needs.
#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <span>

#include "numerics/formats.h"

namespace mgs {

// The least width that holds `value` in two's complement.
constexpr int BitsFor(int64_t value) {
  return static_cast<int>(std::bit_width(static_cast<uint64_t>(value ^ (value >> 63)))) + 1;
}

struct SumBits {
  // Both in one small number, as kernels write them.
  static constexpr int kPeakShift = 8;
  static constexpr SumBits FromCode(int code) {
    return {code & ((1 << kPeakShift) - 1), code >> kPeakShift};
  }
  constexpr int Code() const { return peak << kPeakShift | last; }

  int last = 1;  // of the final sum
  int peak = 1;  // of the largest on the way, the final one included
};

SumBits BitsOfSum(std::span<const int64_t> products);
// The most that any exponent's sum of significands needs.
SumBits BitsOfFp8Sums(const Fp8Format& format, std::span<const uint8_t> w,
                      std::span<const uint8_t> x);

// Counts dot products by their SumBits.
struct SumBitsHistogram {
  void Add(SumBits bits) {
    ++last[bits.last];
    ++peak[bits.peak];
  }
  SumBitsHistogram& operator+=(const SumBitsHistogram& other);
  bool operator==(const SumBitsHistogram&) const = default;

  // How many final sums do not fit that width, and how many fit although a sum on the way did not.
  uint64_t Persistent(int acc_bits) const;
  uint64_t Transient(int acc_bits) const;
  // The largest peak; 0 if there are no dot products.
  int NeededBits() const;

  std::array<uint64_t, 64> last{};
  std::array<uint64_t, 64> peak{};
};

}  // namespace mgs
