// The user's own block accumulator, and those of NVIDIA's and AMD's GPUs.
//
// NVIDIA's presets follow Khattak and Mikaitis's measurements. No measurement shows their least
// exponents, which are those of MMA-Sim's model, like all of the B200 on narrow operands and all of
// AMD's presets.
#include <algorithm>

#include "numerics/policy.h"

namespace mgs {
namespace {

using OptionalRule = std::optional<BlockRule>;

bool IsHalf(Format format) { return format == Format::kFp16 || format == Format::kBf16; }
bool IsFp8(Format format) { return FamilyOf(format) == Family::kFp8 && !IsFnuz(format); }
bool IsMxFloat(Format format) {
  return format == Format::kMxfp8 || format == Format::kMxfp6 || format == Format::kMxfp4;
}

BlockRule Unchecked(BlockRule rule) {
  rule.doubt = "has not been checked against a GPU; it follows MMA-Sim's model";
  rule.is_unchecked = true;
  return rule;
}

BlockRule WithSumsIn(SumFormat format, Rounding rounding, BlockRule rule) {
  rule.sum_exponent_bits = RegisterOf(format).exponent_bits;
  rule.sum_frac_bits = RegisterOf(format).mantissa_bits;
  rule.rounding = rounding;
  return rule;
}

OptionalRule UsersRule(const Numerics& numerics) {
  const Format format = numerics.format;
  if (!IsHalf(format) && format != Format::kTf32 && FamilyOf(format) != Family::kFp8 &&
      !IsMxFloat(format))
    return {};
  // The defaults are the H100's for FP8.
  const int frac_bits = numerics.frac_bits != 0 ? numerics.frac_bits : 13;
  const BlockRule rule{
      numerics.block_size != 0 ? numerics.block_size : 32, frac_bits,
      numerics.sum_frac_bits != 0 ? numerics.sum_frac_bits : std::min(frac_bits, kFp32FracBits)};
  if (numerics.sum_format == SumFormat::kFp32) return rule;
  return WithSumsIn(numerics.sum_format, numerics.rounding, rule);
}

OptionalRule V100Rule(Format format) {
  if (format == Format::kFp16) return BlockRule{4, 23, 23, -131};
  return {};
}

OptionalRule A100Rule(Format format) {
  if (IsHalf(format)) return BlockRule{8, 24, 23, -132};
  if (format == Format::kTf32) return BlockRule{4, 24, 23, -132};
  return {};
}

OptionalRule AdaRule(Format format) {
  return IsFp8(format) ? BlockRule{16, 13, 13, -132} : A100Rule(format);
}

OptionalRule H100Rule(Format format) {
  if (IsHalf(format)) return BlockRule{16, 25, 23, -133};
  if (format == Format::kTf32) return BlockRule{8, 25, 23, -133};
  if (IsFp8(format)) return BlockRule{32, 13, 13, -133};
  return {};
}

OptionalRule B200Rule(Format format) {
  if (format == Format::kTf32)
    return BlockRule{8, 25, 23, -133, "has been checked against a GPU only for 4 products"};
  if (!IsFp8(format) && !IsMxFloat(format)) return H100Rule(format);
  return Unchecked({32, 25, 23, -133});
}

// The instructions on FP16 and FP8 can also keep their sums in FP16.
template <OptionalRule (*kInFp32)(Format)>
OptionalRule NvidiaRule(const Numerics& numerics) {
  OptionalRule rule = kInFp32(numerics.format);
  if (!rule || RegisterOf(numerics.sum_format) != RegisterOf(SumFormat::kFp16) ||
      (numerics.format != Format::kFp16 && !IsFp8(numerics.format)))
    return rule;
  rule->least_exponent +=
      RegisterOf(SumFormat::kFp16).min_exponent() - SumRegister().min_exponent();
  return WithSumsIn(SumFormat::kFp16, Rounding::kNearest, *rule);
}

OptionalRule B200Fp4Rule(const Numerics& numerics) {
  if (numerics.format != Format::kMxfp4 && numerics.format != Format::kNvfp4) return {};
  BlockRule rule = Unchecked({64, 35, 23, -139});
  rule.adder = BlockAdder::kScaledGroups;
  rule.scale_run = static_cast<int>(FloatTypeOf(numerics.format).group_size);
  rule.least_scale_exponent =
      numerics.format == Format::kMxfp4 ? kLeastScaleExponent : kE4m3ScaleType.min_exponent;
  return rule;
}

BlockRule AmdRule(BlockAdder adder, int size, int chains = 1) {
  return Unchecked({.size = size,
                    .frac_bits = 24,
                    .sum_frac_bits = kFp32FracBits,
                    .adder = adder,
                    .rounding = Rounding::kNearest,
                    .chains = chains});
}

OptionalRule Mi100Rule(const Numerics& numerics) {
  if (!IsHalf(numerics.format)) return {};
  return AmdRule(BlockAdder::kExact, numerics.format == Format::kFp16 ? 4 : 2);
}

// For BF16, these are the faster instructions, whose names end in `_1k`.
OptionalRule Mi250Rule(const Numerics& numerics) {
  if (!IsHalf(numerics.format)) return {};
  return AmdRule(BlockAdder::kFlushingTree, 4);
}

OptionalRule Mi300Rule(const Numerics& numerics) {
  if (IsHalf(numerics.format)) return AmdRule(BlockAdder::kAlignedApart, 8);
  if (numerics.format == Format::kTf32) return AmdRule(BlockAdder::kAlignedApart, 4);
  if (IsFnuz(numerics.format)) return AmdRule(BlockAdder::kAlignedApart, 16, 2);
  return {};
}

constexpr std::string_view kAlignedLegend =
    "E: the largest exponent in the block, which all its terms are aligned to. kept: what is left "
    "of the addend.\nA block that has a running sum starts with it, in a row without k.\n";
constexpr std::string_view kScaledGroupsLegend =
    "A row without k has a term: the running sum, or the exact sum of 16 products.\nE: the largest "
    "exponent among the running sum and the groups' scales. kept: what is left of the term.\n";
constexpr std::string_view kAlignedApartLegend =
    "E: the largest exponent among the products, or in FP8 among the even or the odd ones, which "
    "have sums of their own.\nkept: what is left of the addend. The running sum comes last, in a "
    "row without k, where E covers it too.\n";

constexpr Policy BlockPolicy(std::string_view name, OptionalRule (*rule)(const Numerics&),
                             std::string_view legend = kAlignedLegend) {
  return {.name = name,
          .adds_in = Register::kBlock,
          .may_flush = true,
          .second_register = "FP32",
          .blocks = {rule, {.counts = {&Counts::truncated, &Counts::vanished}, .legend = legend}}};
}

}  // namespace

extern const Policy kBlockPolicy = BlockPolicy("block", UsersRule);
extern const Policy kV100Policy = BlockPolicy("v100", NvidiaRule<V100Rule>);
extern const Policy kA100Policy = BlockPolicy("a100", NvidiaRule<A100Rule>);
extern const Policy kAdaPolicy = BlockPolicy("ada", NvidiaRule<AdaRule>);
extern const Policy kH100Policy = BlockPolicy("h100", NvidiaRule<H100Rule>);
extern const Policy kB200Policy = BlockPolicy("b200", NvidiaRule<B200Rule>);
extern const Policy kB200Fp4Policy = BlockPolicy("b200-fp4", B200Fp4Rule, kScaledGroupsLegend);
extern const Policy kMi100Policy =
    BlockPolicy("mi100", Mi100Rule, "A block's sum is exact, and is rounded to FP32 at its end.\n");
extern const Policy kMi250Policy = BlockPolicy(
    "mi250", Mi250Rule,
    "vanished: an operand or the product is subnormal, and counts as zero. tree: the sum of the "
    "block's products.\n");
extern const Policy kMi300Policy = BlockPolicy("mi300", Mi300Rule, kAlignedApartLegend);

}  // namespace mgs
