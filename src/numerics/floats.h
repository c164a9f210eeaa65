// The float operands other than FP8: FP16, BF16, TF32, the MX formats and NVFP4.
//
// In the last two, a *group* of neighbours along k shares a scale, and an operand is that scale
// times a small *element*. In the others the element is the whole operand.
//
// Every such operand is exact in FP32, and leaves its 13 low bits zero. A FloatCode keeps a *tag*
// in those bits: the exponent by which a block accumulator aligns the operand. The value alone does
// not give that, since a subnormal element has its format's smallest normal exponent.
#pragma once

#include <bit>

#include <cstddef>
#include <cstdint>

namespace mgs {

enum class GroupScale { kNone, kPowerOfTwo, kE4m3 };

struct FloatType {
  // Of an element.
  int mantissa_bits;
  int min_exponent;  // of a normal value
  float max;
  float min = -max;

  GroupScale group_scale = GroupScale::kNone;
  size_t group_size = 1;

  constexpr bool has_groups() const { return group_scale != GroupScale::kNone; }
  constexpr int max_exponent() const { return (std::bit_cast<int32_t>(max) >> 23) - 127; }
};

inline constexpr FloatType kFp16Type{10, -14, 65504.0F};
inline constexpr FloatType kBf16Type{7, -126, 0x1.fep127F};
inline constexpr FloatType kTf32Type{10, -126, 0x1.ffcp127F};
inline constexpr FloatType kMxfp8Type{3, -6, 448.0F, -448.0F, GroupScale::kPowerOfTwo, 32};
inline constexpr FloatType kMxfp6Type{3, 0, 7.5F, -7.5F, GroupScale::kPowerOfTwo, 32};
inline constexpr FloatType kMxfp4Type{1, 0, 6.0F, -6.0F, GroupScale::kPowerOfTwo, 32};
// Two's complement, in steps of 1/64.
inline constexpr FloatType kMxint8Type{6, 0, 127 / 64.0F, -2.0F, GroupScale::kPowerOfTwo, 32};
inline constexpr FloatType kNvfp4Type{1, 0, 6.0F, -6.0F, GroupScale::kE4m3, 16};
inline constexpr FloatType kE4m3ScaleType{3, -6, 448.0F, 0x1p-6F};
inline constexpr int kLeastScaleExponent = -127;

using FloatCode = int32_t;

inline constexpr int32_t kTagMask = 0x1FFF;
// A tag is the exponent plus kTagBias, or 0 for zero. The bias is so chosen that the sum of two
// tags has this bit set only if neither operand is zero, which saves the kernels a test.
inline constexpr int kNonZeroProductBit = 11;
inline constexpr int32_t kTagBias = 0x500;

constexpr FloatCode MakeFloatCode(float value, int exponent) {
  return value == 0 ? 0 : std::bit_cast<int32_t>(value) | (exponent + kTagBias);
}
constexpr float ValueOf(FloatCode code) { return std::bit_cast<float>(code & ~kTagMask); }
constexpr int ExponentOf(FloatCode code) { return (code & kTagMask) - kTagBias; }

// To the nearest element, ties to even, as if the exponent had no upper limit.
double RoundToElement(const FloatType& type, double value);

// What multiplies the sum afterwards, given the largest magnitude in the operand's tensor. It is 1
// for all but NVFP4.
float TensorScale(const FloatType& type, float largest);

// `value` is finite, and without groups it does not round past the largest element.
FloatCode EncodeFloat(const FloatType& type, float value, float largest_of_group,
                      float tensor_scale);

// These operands have too many values for a profile to count each. It counts their *octaves*: 0 for
// zero, and else a number for the power of two, with the operand's sign. Extreme powers share one.
inline constexpr int kMostOctave = 121;
constexpr int16_t OctaveOf(FloatCode code) {
  const int exponent = (code >> 23 & 0xFF) - 127 + kMostOctave / 2 + 1;
  const int octave = exponent < 1 ? 1 : exponent > kMostOctave ? kMostOctave : exponent;
  return static_cast<int16_t>(code == 0 ? 0 : code < 0 ? -octave : octave);
}
double ValueOfOctave(int octave);

}  // namespace mgs
