// The integer accumulators, one addition at a time. This is the specification that every kernel
// must equal.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>

#include "numerics/trace.h"

namespace mgs {

// The values of a two's complement register.
struct RegisterRange {
  explicit constexpr RegisterRange(int bits)
      : min(-(int64_t{1} << (bits - 1))), max((int64_t{1} << (bits - 1)) - 1) {}

  constexpr bool Fits(int64_t value) const { return min <= value && value <= max; }
  constexpr int64_t Saturate(int64_t value) const { return std::clamp(value, min, max); }
  constexpr int64_t Wrap(int64_t value) const { return ((value - min) & (max - min)) + min; }

  int64_t min;
  int64_t max;
};

// Adds `products` under resolved numerics, and adds to every count but `macs`.
int32_t Accumulate(const Numerics& numerics, std::span<const int32_t> products, Recorder record);

[[noreturn]] void FailOnWideSum();

// The wide register may wrap on the way, but a final sum that does not fit it is an error.
inline int32_t CheckedWideSum(int64_t sum) {
  if (sum != static_cast<int32_t>(sum)) FailOnWideSum();
  return static_cast<int32_t>(sum);
}

}  // namespace mgs
