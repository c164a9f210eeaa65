// Floating-point formats narrower than FP32. All their values are exact in a float.
#pragma once

#include <cstdint>

namespace mgs {

struct FloatFormat {
  int exponent_bits;
  int mantissa_bits;
  float max;          // the largest finite value
  bool has_infinity;  // if not, only the code of all ones is NaN

  constexpr int bias() const { return (1 << (exponent_bits - 1)) - 1; }
  // The exponent of the smallest normal value.
  constexpr int min_exponent() const { return 1 - bias(); }

  float Decode(uint32_t code) const;
  // To the nearest value, ties to even, as if the exponent had no upper limit.
  double RoundUnbounded(double value) const;
};

inline constexpr FloatFormat kFloat16{5, 10, 65504.0F, true};
inline constexpr FloatFormat kBfloat16{8, 7, 0x1.fep127F, true};

}  // namespace mgs
