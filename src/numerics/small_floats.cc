#include "numerics/small_floats.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace mgs {

float FloatFormat::Decode(uint32_t code) const {
  const uint32_t top_field = (1U << exponent_bits) - 1;
  const uint32_t top_mantissa = (1U << mantissa_bits) - 1;
  const uint32_t field = (code >> mantissa_bits) & top_field;
  const uint32_t mantissa = code & top_mantissa;
  const float sign = (code >> (exponent_bits + mantissa_bits)) != 0 ? -1.0F : 1.0F;
  if (field == top_field && (has_infinity || mantissa == top_mantissa)) {
    return mantissa == 0 ? sign * std::numeric_limits<float>::infinity()
                         : std::numeric_limits<float>::quiet_NaN();
  }
  const uint32_t significand = field == 0 ? mantissa : mantissa | (1U << mantissa_bits);
  const int exponent = static_cast<int>(std::max(field, 1U)) - bias() - mantissa_bits;
  return sign * std::ldexp(static_cast<float>(significand), exponent);
}

double FloatFormat::RoundUnbounded(double value) const {
  if (value == 0 || !std::isfinite(value)) return value;
  const int last_place = std::max(std::ilogb(value), min_exponent()) - mantissa_bits;
  return std::ldexp(std::nearbyint(std::ldexp(value, -last_place)), last_place);
}

}  // namespace mgs
