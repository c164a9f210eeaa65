// The user's own block accumulator, and those of NVIDIA's GPUs.
//
// The presets follow Khattak and Mikaitis's measurements. No measurement shows their least
// exponents, which are those of MMA-Sim's model, like all of the B200 on narrow operands.
#include <algorithm>

#include "numerics/policy.h"

namespace mgs {
namespace {

using OptionalRule = std::optional<BlockRule>;

bool IsHalf(Format format) { return format == Format::kFp16 || format == Format::kBf16; }
bool IsFp8(Format format) { return FamilyOf(format) == Family::kFp8; }
bool IsMxFloat(Format format) {
  return format == Format::kMxfp8 || format == Format::kMxfp6 || format == Format::kMxfp4;
}

OptionalRule UsersRule(const Numerics& numerics) {
  const Format format = numerics.format;
  if (!IsHalf(format) && format != Format::kTf32 && !IsFp8(format) && !IsMxFloat(format)) return {};
  // The defaults are the H100's for FP8.
  const int frac_bits = numerics.frac_bits != 0 ? numerics.frac_bits : 13;
  return BlockRule{
      numerics.block_size != 0 ? numerics.block_size : 32, frac_bits,
      numerics.sum_frac_bits != 0 ? numerics.sum_frac_bits : std::min(frac_bits, kFp32FracBits)};
}

OptionalRule V100Rule(const Numerics& numerics) {
  if (numerics.format == Format::kFp16) return BlockRule{4, 23, 23, -131};
  return {};
}

OptionalRule A100Rule(const Numerics& numerics) {
  if (IsHalf(numerics.format)) return BlockRule{8, 24, 23, -132};
  if (numerics.format == Format::kTf32) return BlockRule{4, 24, 23, -132};
  return {};
}

OptionalRule AdaRule(const Numerics& numerics) {
  return IsFp8(numerics.format) ? BlockRule{16, 13, 13, -132} : A100Rule(numerics);
}

OptionalRule H100Rule(const Numerics& numerics) {
  if (IsHalf(numerics.format)) return BlockRule{16, 25, 23, -133};
  if (numerics.format == Format::kTf32) return BlockRule{8, 25, 23, -133};
  if (IsFp8(numerics.format)) return BlockRule{32, 13, 13, -133};
  return {};
}

OptionalRule B200Rule(const Numerics& numerics) {
  if (numerics.format == Format::kTf32)
    return BlockRule{8, 25, 23, -133, "has been checked against a GPU only for 4 products"};
  if (!IsFp8(numerics.format) && !IsMxFloat(numerics.format)) return H100Rule(numerics);
  return BlockRule{
      32, 25, 23, -133, "has not been checked against a GPU; it follows MMA-Sim's model", true};
}

constexpr Policy BlockPolicy(std::string_view name, OptionalRule (*rule)(const Numerics&)) {
  return {.name = name,
          .adds_in = Register::kBlock,
          .may_flush = true,
          .second_register = "FP32",
          .blocks = {rule,
                     {.counts = {&Counts::truncated, &Counts::vanished},
                      .legend = "E: the largest exponent in the block, which all its terms are "
                                "aligned to. kept: what is left of the addend.\nA block that has a "
                                "running sum starts with it, in a row without k.\n"}}};
}

}  // namespace

extern const Policy kBlockPolicy = BlockPolicy("block", UsersRule);
extern const Policy kV100Policy = BlockPolicy("v100", V100Rule);
extern const Policy kA100Policy = BlockPolicy("a100", A100Rule);
extern const Policy kAdaPolicy = BlockPolicy("ada", AdaRule);
extern const Policy kH100Policy = BlockPolicy("h100", H100Rule);
extern const Policy kB200Policy = BlockPolicy("b200", B200Rule);

}  // namespace mgs
