// From real values to integer operands.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <limits>

namespace mgs {

// The integers that an operand can take, as the multiplier sees them.
struct CodeRange {
  int32_t min = 0;
  int32_t max = 0;

  static constexpr CodeRange Symmetric(int bits) {
    return {1 - (1 << (bits - 1)), (1 << (bits - 1)) - 1};
  }
  static constexpr CodeRange Unsigned(int bits) { return {0, (1 << bits) - 1}; }
  constexpr int32_t size() const { return max - min + 1; }
  constexpr int32_t Magnitude() const { return std::max(-min, max); }
};

// Those of a layer's row operand and of its lane operand.
using OperandRanges = std::array<CodeRange, 2>;

// Room for the difference of two 8-bit codes.
inline constexpr int32_t kMaxOperandMagnitude = 255;

// The scale that maps `limit` to `top_code`. A tensor of zeros gets 1, as any scale would do.
inline float ScaleFor(float limit, float top_code) {
  const float scale = limit / top_code;
  return std::isnormal(scale) ? scale : 1.0F;
}

// Rounds half to even. `value` is not NaN.
inline int32_t Quantize(float value, float scale, CodeRange range) {
  return static_cast<int32_t>(std::clamp(
      std::nearbyint(value / scale), static_cast<float>(range.min), static_cast<float>(range.max)));
}

// A fused Relu or Clip.
struct Clamp {
  float min = -std::numeric_limits<float>::infinity();
  float max = std::numeric_limits<float>::infinity();

  bool operator==(const Clamp&) const = default;
};

}  // namespace mgs
