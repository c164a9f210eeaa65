#include "numerics/fp8.h"

#include <algorithm>
#include <cmath>

namespace mgs {

float Fp8Format::Cast(double value) const {
  return static_cast<float>(std::clamp<double>(RoundUnbounded(value), -max, max));
}

uint8_t Fp8Format::Encode(double value) const {
  const float magnitude = std::abs(Cast(value));
  const int exponent = std::max(std::ilogb(magnitude), min_exponent());
  // The leading 1 of a normal significand lands in the exponent field.
  const int significand = static_cast<int>(std::ldexp(magnitude, mantissa_bits - exponent));
  const int code = ((exponent - min_exponent()) << mantissa_bits) + significand;
  return std::signbit(value) && (code != 0 || has_minus_zero()) ? code | kFp8SignBit : code;
}

float Fp8Format::TruncatedSum(double a, double b) const {
  const auto cut_beside = [&](double value, double larger) {
    const int last_place = std::max(std::ilogb(larger), min_exponent()) - mantissa_bits;
    return std::ldexp(std::trunc(std::ldexp(value, -last_place)), last_place);
  };
  const double larger = std::max(std::abs(a), std::abs(b));
  const double sum = cut_beside(a, larger) + cut_beside(b, larger);
  return Cast(cut_beside(sum, sum));
}

float Fp8Format::RoundProduct(double exact) const {
  return std::abs(exact) < tiny() ? 0 : Cast(exact);
}

bool Fp8Format::IsGated(uint8_t w, uint8_t x) const {
  return Significand(w) == 0 || Significand(x) == 0 || Field(w) + Field(x) <= gate_limit;
}

int Fp8Format::Significand(uint8_t code) const {
  const int leading_one = 1 << mantissa_bits;
  const int magnitude = (code & (leading_one - 1)) | (Field(code) == 0 ? 0 : leading_one);
  return (code & kFp8SignBit) != 0 ? -magnitude : magnitude;
}

}  // namespace mgs
