// The FP8 formats, and their products.
//
// A code is a sign bit, an exponent *field* and a mantissa. Under MGS, a product is rounded to the
// format, and its significand is added in the narrow register of its field. A product that must be
// too small to count, to judge by the fields of its operands, is *gated*: the hardware skips it.
#pragma once

#include <array>
#include <cstdint>

#include "numerics/registers.h"
#include "numerics/small_floats.h"

namespace mgs {

inline constexpr int kFp8SignBit = 0x80;
// The most exponent fields that a format has, and so the most narrow registers.
inline constexpr int kMaxFp8Fields = 32;

constexpr std::array<float, 256> DecodeAll(const FloatFormat& format) {
  std::array<float, 256> values{};
  for (uint32_t code = 0; code < values.size(); ++code) values[code] = format.Decode(code);
  return values;
}

struct Fp8Format : FloatFormat {
  int gate_limit;  // products whose exponent fields add up to at most this are skipped
  int wide_bits;
  std::array<float, 256> decoded = DecodeAll(*this);

  constexpr bool has_minus_zero() const { return specials != Specials::kNanForMinusZero; }
  constexpr int fields() const { return 1 << exponent_bits; }
  constexpr int min_acc_bits() const { return mantissa_bits + 2; }
  constexpr int Field(uint8_t code) const { return (code & ~kFp8SignBit) >> mantissa_bits; }
  // The smallest subnormal, which is also the unit of the wide register.
  constexpr double tiny() const { return 1.0 / (1 << (mantissa_bits - min_exponent())); }

  // To nearest even, saturating. `value` is not NaN.
  float Cast(double value) const;
  uint8_t Encode(double value) const;
  // The sum by an adder without guard bits: the smaller value loses what alignment shifts
  // out, and the sum is cut toward zero and saturates.
  float TruncatedSum(double a, double b) const;
  // Like Cast(), except that a magnitude below tiny() becomes zero.
  float RoundProduct(double exact) const;
  // The code of the rounded product of two finite codes.
  uint8_t ProductCode(uint8_t w, uint8_t x) const { return Encode(RoundProduct(Product(w, x))); }
  bool IsGated(uint8_t w, uint8_t x) const;
  // With the sign, and with the leading 1 of a normal value.
  int Significand(uint8_t code) const;
  // The value of the wide register, which counts in tiny(). Fails if the sum does not fit it.
  float FromWide(int64_t wide) const {
    if (wide_bits == 32) CheckedWideSum(wide);
    return static_cast<float>(wide) * static_cast<float>(tiny());
  }
  // Decode() for all codes.
  const std::array<float, 256>& Values() const { return decoded; }
  // Always exact in a float.
  float Product(uint8_t w, uint8_t x) const { return decoded[w] * decoded[x]; }
};

inline constexpr Fp8Format kE4m3{{4, 3, 448.0F, Specials::kNanOnTop}, 3, 32};
inline constexpr Fp8Format kE5m2{{5, 2, 57344.0F, Specials::kIeee}, 12, 64};
// AMD's pair, which has no minus zero. They have no `mgs`, and so no gate.
inline constexpr Fp8Format kE4m3Fnuz{{4, 3, 240.0F, Specials::kNanForMinusZero}, 0, 32};
inline constexpr Fp8Format kE5m2Fnuz{{5, 2, 57344.0F, Specials::kNanForMinusZero}, 0, 64};

// How far a narrow register is shifted into the wide one. Subnormals, field 0, weigh as field 1.
constexpr int ShiftOfField(int field) { return field == 0 ? 0 : field - 1; }

}  // namespace mgs
