// The operand formats.
//
// A *code* is what a multiplier is given for one operand: the integer itself, or a float's bits.
// Formats of one *family* make their codes in the same way and share the policies' rules. Code that
// serves all families switches on them without a default, so that the compiler lists those places
// for a new family. docs/developers/adding-a-format.md has the steps.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

#include "mgs/numerics.h"
#include "numerics/floats.h"
#include "numerics/fp8.h"
#include "util/names.h"

namespace mgs {

inline constexpr int kWideBits = 32;

enum class Family {
  kFp32,     // not emulated
  kInteger,  // of `weight_bits` and `act_bits`; sums are integers
  kFp8,
  kFloat,  // the other floats, whose products are always exact; see floats.h
};

struct FormatInfo {
  Format id;
  std::string_view name;
  Family family;
  int wide_bits;                    // of the register that narrow ones spill to
  const Fp8Format* fp8 = nullptr;   // in the family kFp8
  const FloatType* type = nullptr;  // in the family kFloat
};

inline constexpr std::array kFormats = {
    FormatInfo{Format::kInt, "int", Family::kInteger, kWideBits},
    FormatInfo{Format::kFp32, "fp32", Family::kFp32, kWideBits},
    FormatInfo{Format::kE4m3, "e4m3", Family::kFp8, kE4m3.wide_bits, &kE4m3},
    FormatInfo{Format::kE5m2, "e5m2", Family::kFp8, kE5m2.wide_bits, &kE5m2},
    FormatInfo{Format::kFp16, "fp16", Family::kFloat, kWideBits, nullptr, &kFp16Type},
    FormatInfo{Format::kBf16, "bf16", Family::kFloat, kWideBits, nullptr, &kBf16Type},
    FormatInfo{Format::kTf32, "tf32", Family::kFloat, kWideBits, nullptr, &kTf32Type},
    FormatInfo{Format::kMxfp8, "mxfp8", Family::kFloat, kWideBits, nullptr, &kMxfp8Type},
    FormatInfo{Format::kMxfp6, "mxfp6", Family::kFloat, kWideBits, nullptr, &kMxfp6Type},
    FormatInfo{Format::kMxfp4, "mxfp4", Family::kFloat, kWideBits, nullptr, &kMxfp4Type},
    FormatInfo{Format::kMxint8, "mxint8", Family::kFloat, kWideBits, nullptr, &kMxint8Type},
    FormatInfo{Format::kNvfp4, "nvfp4", Family::kFloat, kWideBits, nullptr, &kNvfp4Type},
    FormatInfo{Format::kE4m3Fnuz, "e4m3fnuz", Family::kFp8, kE4m3Fnuz.wide_bits, &kE4m3Fnuz},
    FormatInfo{Format::kE5m2Fnuz, "e5m2fnuz", Family::kFp8, kE5m2Fnuz.wide_bits, &kE5m2Fnuz},
};

std::span<const Named<Format>> Names(Format);

// For code that was handed a format which it cannot take.
[[noreturn]] void FailOnFormat(Format format);

constexpr const FormatInfo& Info(Format format) {
  for (const FormatInfo& info : kFormats) {
    if (info.id == format) return info;
  }
  FailOnFormat(format);
}

constexpr Family FamilyOf(Format format) { return Info(format).family; }

constexpr bool IsFnuz(Format format) {
  return format == Format::kE4m3Fnuz || format == Format::kE5m2Fnuz;
}

constexpr const Fp8Format& Fp8Of(Format format) {
  if (FamilyOf(format) != Family::kFp8) FailOnFormat(format);
  return *Info(format).fp8;
}

constexpr const FloatType& FloatTypeOf(Format format) {
  if (FamilyOf(format) != Family::kFloat) FailOnFormat(format);
  return *Info(format).type;
}

// The FloatCode of each finite code of an FP8 format, and 0 for the others.
const std::array<FloatCode, 256>& FloatCodesOfFp8(Format format);

// The format whose codes are the bits of this type, if there is one.
std::optional<Format> FormatOfFp8(const FloatFormat& type);

// NumPy's name for the type in which users give its operands to `dot`; empty for any integer type.
std::string_view ArrayTypeOf(Format format);

// These two take a code as the user gives it to Dot(): for the family kFloat, a float's own bits.
// The first fails unless `code` stands for a finite operand. Messages call its matrix `name`.
void CheckCode(Format format, std::string_view name, int64_t code);
double ValueOfCode(Format format, int32_t code);

}  // namespace mgs
