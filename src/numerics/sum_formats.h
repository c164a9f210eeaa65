// The float formats in which a block accumulator can keep its running sum.
//
// `fp32` is the usual register, where a sum that is too large is an error. The others are named
// `eXmY`, for X exponent bits and Y mantissa bits. They have subnormals and infinities as in IEEE
// 754, and an infinite sum is a result. `fp16` is another name for `e5m10`.
#pragma once

#include <span>

#include "mgs/numerics.h"
#include "util/names.h"

namespace mgs {

inline constexpr int kFp32FracBits = 23;
inline constexpr const char* kSumFormatsInWords =
    "fp32, fp16, or eXmY with X from 2 to 8 and Y from 1 to 23";

struct SumRegister {
  int exponent_bits = 8;
  int mantissa_bits = kFp32FracBits;

  int max_exponent() const { return (1 << (exponent_bits - 1)) - 1; }
  int min_exponent() const { return 1 - max_exponent(); }  // of a normal value
  double max() const;
  // As if the exponent had no upper limit.
  double Rounded(double value, Rounding rounding) const;

  bool operator==(const SumRegister&) const = default;
};

std::span<const Named<SumFormat>> Names(SumFormat);
SumRegister RegisterOf(SumFormat format);

}  // namespace mgs
