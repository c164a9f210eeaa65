// Exact sums of FP8 products.
#pragma once

#include <cmath>
#include <cstdint>

#include "numerics/fp8.h"

namespace mgs {

// It holds any sum of up to 2^63 products of either format.
class FixedPointSum {
 public:
  // `value` is a sum of products that a double holds exactly.
  void Add(double value) { units_ += static_cast<__int128_t>(value * kUnitsInOne); }
  double value() const { return static_cast<double>(units_) / kUnitsInOne; }
  // To nearest even.
  float Rounded() const { return static_cast<float>(units_) / static_cast<float>(kUnitsInOne); }

 private:
  static constexpr double kUnitsInOne = 0x1p32;  // a unit is the least product of E5M2
  __int128_t units_ = 0;
};

// The width that holds any sum of `length` products, in units of the format's least product.
inline int FixedPointBits(const Fp8Format& format, uint64_t length) {
  const double largest = format.max / format.tiny();
  return std::ilogb(largest * largest * static_cast<double>(length)) + 2;
}

}  // namespace mgs
