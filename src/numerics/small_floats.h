// Floating-point formats narrower than FP32. All their values are exact in a float.
#pragma once

#include <bit>

#include <cstdint>
#include <limits>

namespace mgs {

// The codes that are not finite numbers.
enum class Specials {
  kIeee,             // the top exponent is for infinity and NaN
  kNanOnTop,         // only the code of all ones is NaN
  kNanForMinusZero,  // "FNUZ"; these formats also have a bias that is larger by one
  kNone,
};

struct FloatFormat {
  int exponent_bits;
  int mantissa_bits;
  float max;  // the largest finite value
  Specials specials;

  constexpr int bias() const {
    return (1 << (exponent_bits - 1)) - (specials == Specials::kNanForMinusZero ? 0 : 1);
  }
  // The exponent of the smallest normal value.
  constexpr int min_exponent() const { return 1 - bias(); }

  constexpr float Decode(uint32_t code) const {
    const uint32_t top_field = (1U << exponent_bits) - 1;
    const uint32_t top_mantissa = (1U << mantissa_bits) - 1;
    const uint32_t field = (code >> mantissa_bits) & top_field;
    const uint32_t mantissa = code & top_mantissa;
    const float sign = (code >> (exponent_bits + mantissa_bits)) != 0 ? -1.0F : 1.0F;
    if (specials == Specials::kNanForMinusZero && sign < 0 && field == 0 && mantissa == 0)
      return std::numeric_limits<float>::quiet_NaN();
    if (field == top_field && (specials == Specials::kIeee ||
                               (specials == Specials::kNanOnTop && mantissa == top_mantissa))) {
      constexpr float kInfinity = std::numeric_limits<float>::infinity();
      if (mantissa != 0) return std::numeric_limits<float>::quiet_NaN();
      return sign < 0 ? -kInfinity : kInfinity;
    }
    const uint32_t significand = field == 0 ? mantissa : mantissa | (1U << mantissa_bits);
    const int exponent = static_cast<int>(field == 0 ? 1 : field) - bias() - mantissa_bits;
    const auto power_of_two = std::bit_cast<double>(static_cast<uint64_t>(exponent + 1023) << 52);
    return sign * static_cast<float>(significand * power_of_two);
  }
  // To the nearest value, ties to even, as if the exponent had no upper limit.
  double RoundUnbounded(double value) const;
  // As ONNX's Cast. Without `saturates`, what is too large becomes infinite, or else NaN.
  double Round(double value, bool saturates) const;
};

inline constexpr FloatFormat kFloat16{5, 10, 65504.0F, Specials::kIeee};
inline constexpr FloatFormat kBfloat16{8, 7, 0x1.fep127F, Specials::kIeee};
inline constexpr FloatFormat kE2m1{2, 1, 6.0F, Specials::kNone};

}  // namespace mgs
