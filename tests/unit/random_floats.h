#pragma once

#include "numerics/formats.h"
#include "support.h"

namespace mgs {

// Operands of FP32's range have exponents of `centre`, give or take `spread`.
struct OperandSource {
  int32_t operator()() {
    if (random.Between(0, 99) < zeros) return 0;
    const int32_t sign = is_worst ? 0 : random.Between(0, 1);
    const int32_t mantissa = is_worst ? 0x7FFFFF : random.Between(0, 0x7FFFFF);
    const int offset = is_worst ? 0 : random.Between(-spread, spread);
    const auto code = [&](int exponent_bits, int mantissa_bits, int field) {
      return sign << (exponent_bits + mantissa_bits) |
             std::clamp(field, 0, (1 << exponent_bits) - 2) << mantissa_bits |
             mantissa >> (23 - mantissa_bits);
    };
    if (FamilyOf(format) == Family::kFp8) {
      const Fp8Format& fp8 = Fp8Of(format);
      const int32_t bits = code(fp8.exponent_bits, fp8.mantissa_bits, fp8.bias() + offset);
      return bits == kFp8SignBit && !fp8.has_minus_zero() ? 0 : bits;
    }
    if (format == Format::kFp16) return code(5, 10, 15 + offset);
    const int field = std::min(127 + centre + offset, 127 + 55);
    if (format == Format::kBf16) return code(8, 7, field);
    return format == Format::kTf32 ? code(8, 10, field) << 13 : code(8, 23, field);
  }

  Random& random;
  Format format;
  int centre = random.OneOf({0, 0, 0, -45, -64, -125, 50});
  int spread = random.OneOf({1, 4, 15, 100});
  int zeros = random.OneOf({0, 30, 95});
  bool is_worst = random.Between(0, 7) == 0;  // all alike, with the largest significand
};

}  // namespace mgs
