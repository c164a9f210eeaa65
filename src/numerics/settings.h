// Limits and defaults of the settings in mgs/numerics.h, and what follows from them.
//
// Numerics are *resolved* once they have been checked and have their default width filled in.
#pragma once

#include <span>
#include <string>

#include "mgs/numerics.h"
#include "numerics/long_operands.h"
#include "numerics/passes.h"
#include "numerics/policy.h"
#include "numerics/quantize.h"
#include "util/names.h"

namespace mgs {

inline constexpr int kMinIntAccBits = 4;
inline constexpr int kMostLanes = 1024;

std::span<const Named<WeightScale>> Names(WeightScale);
std::span<const Named<ActScale>> Names(ActScale);
std::span<const Named<MxGroups>> Names(MxGroups);
std::span<const Named<KOrder>> Names(KOrder);
std::span<const Named<Operands>> Names(Operands);
std::span<const Named<Rounding>> Names(Rounding);
std::span<const Named<WeightRounding>> Names(WeightRounding);
std::span<const Named<Rotation>> Names(Rotation);
std::span<const Named<CalibrationMethod>> Names(CalibrationMethod);

Numerics Resolve(Numerics numerics);
// With the operands that the policy always takes, if it has any. Resolve() does this too.
Numerics WithOperandsOfPolicy(Numerics numerics);

void Check(const CalibrationSettings& settings);
void CheckRange(std::string_view flag, int64_t value, int64_t min, int64_t max);

struct WidthRange {
  int min;
  int max;
};
// The values that `acc_bits` may have.
WidthRange AllowedWidths(const Numerics& numerics);
// The values besides 0 that `wide_bits` may have.
WidthRange AllowedWideWidths(const Numerics& numerics);

// The least register that holds every product of such codes.
int ProductBits(CodeRange first, CodeRange second);
// Whether the policy needs a register that holds every product.
inline bool MustHoldProducts(const Numerics& numerics) {
  return Info(numerics.acc).holds_every_product && numerics.lanes == 1;
}
// Fails if it does, and this one does not.
void CheckProductsFit(const Numerics& resolved, CodeRange first, CodeRange second);
// Fails if the policy is an instruction that cannot take a layer's weights.
void CheckWeightsFit(const Numerics& resolved, CodeRange weights);

// The same products, added as exactly as the format allows, and without counts.
Numerics WithExactSum(Numerics numerics);

inline bool IsEmulated(const Numerics& numerics) {
  return FamilyOf(numerics.format) != Family::kFp32;
}
// Whether `weight_bits` and `act_bits` mean anything, and sums are integers.
inline bool HasIntegerOperands(const Numerics& numerics) {
  return FamilyOf(numerics.format) == Family::kInteger;
}
// Whether `weight_scale` and `operands` mean anything. The other formats define their own scales.
inline bool HasChosenScales(const Numerics& numerics) {
  return HasIntegerOperands(numerics) || FamilyOf(numerics.format) == Family::kFp8;
}
inline bool ScalesEachToken(const Numerics& numerics) {
  return HasChosenScales(numerics) && numerics.act_scale == ActScale::kToken;
}
// Whether the activations' codes have a zero point in them.
inline bool HasStoredOperands(const Numerics& numerics) {
  return numerics.operands == Operands::kStored || numerics.operands == Operands::kUnsigned;
}
inline bool AddsPairs(const Numerics& numerics) {
  return HasIntegerOperands(numerics) && Info(numerics.acc).adds_in == Register::kPairs;
}
// Whether `k_order` means anything.
inline bool MayChangeOrder(const Numerics& numerics) {
  return HasIntegerOperands(numerics) ||
         (IsEmulated(numerics) && Info(numerics.acc).adds_in == Register::kFixedPoint);
}
// Whether `lanes` means anything.
inline bool MayHaveLanes(const Numerics& numerics) {
  return MayChangeOrder(numerics) && !AddsPairs(numerics);
}
// Puts those two back to their defaults where they mean nothing.
inline void DropNeedlessOrder(Numerics& numerics) {
  if (!MayHaveLanes(numerics)) numerics.lanes = 1;
  if (!MayChangeOrder(numerics)) numerics.k_order = KOrder::kChw;
}

inline bool HasTree(const Numerics& numerics) {
  return MayHaveLanes(numerics) && numerics.lanes > 1;
}

inline bool FitsWeights(const Numerics& numerics) {
  return HasIntegerOperands(numerics) && numerics.weight_rounding == WeightRounding::kGptq;
}
inline bool LimitsSums(const Numerics& numerics) {
  return HasIntegerOperands(numerics) && numerics.safe_bits != 0;
}
inline bool Rotates(const Numerics& numerics) {
  return IsEmulated(numerics) && numerics.rotate != Rotation::kNone;
}
inline bool TakesPasses(const Numerics& numerics) {
  return HasIntegerOperands(numerics) && PassCount(numerics) > 1;
}

// Whether the sums or the counts may differ from those of one lane in the usual order.
bool DependsOnOrder(const Numerics& numerics);

// Whether `mx_groups` means anything.
inline bool HasScaleGroups(const Numerics& numerics) {
  return FamilyOf(numerics.format) == Family::kFloat && FloatTypeOf(numerics.format).has_groups();
}
inline bool GroupsChannels(const Numerics& numerics) {
  return HasScaleGroups(numerics) && numerics.mx_groups == MxGroups::kChannels;
}
// Whether `block_size`, `frac_bits` and `sum_frac_bits` mean anything.
inline bool HasOwnBlocks(const Numerics& numerics) {
  return IsEmulated(numerics) && numerics.acc == Accumulator::kBlock;
}
// Whether they may have this `sum_format`.
bool HasSumFormat(Numerics numerics, SumFormat format);
// Whether a sum that is too large is a result, and no error.
inline bool MayBeInfinite(const Numerics& numerics) {
  return IsEmulated(numerics) && numerics.sum_format != SumFormat::kFp32;
}
inline bool AddsInFormat(const Numerics& numerics) {
  return IsEmulated(numerics) && Info(numerics.acc).adds_in == Register::kOperandFormat;
}
// Whether `rounding` means anything.
inline bool ChoosesRounding(const Numerics& numerics) {
  return AddsInFormat(numerics) || (HasOwnBlocks(numerics) && MayBeInfinite(numerics));
}
inline bool IsMgs(const Numerics& numerics) {
  return IsEmulated(numerics) && numerics.acc == Accumulator::kMgs;
}
// Whether overflows go to the wide register, so that the average bits depend on their count.
inline bool Spills(const Numerics& numerics) {
  return IsEmulated(numerics) && Info(numerics.acc).adds_in == Register::kSpilling;
}
// Whether `acc_bits` means anything.
bool HasNarrowRegister(const Numerics& numerics);
// Whether the count of overflows says anything.
inline bool MayOverflow(const Numerics& numerics) {
  return HasNarrowRegister(numerics) || AddsPairs(numerics);
}
// Whether `wide_bits` means anything.
bool HasWideRegister(const Numerics& numerics);
// Whether products are rounded to the operands' format before they are added.
bool RoundsProducts(const Numerics& numerics);
// Whether reports give this count even where it is zero.
bool Reports(const Numerics& numerics, uint64_t Counts::*count);

// The counts that cost nothing to get, and so are kept even when Numerics::counts is off.
inline Counts AlwaysKnown(const Counts& counts) {
  return {.macs = counts.macs,
          .flushes = counts.flushes,
          .wide_overflows = counts.wide_overflows,
          .additions = counts.additions,
          .infinite_sums = counts.infinite_sums};
}

// For people: "12-bit mgs", "int 8/8", and "int 8/8, 12-bit mgs".
std::string DescribeAccumulator(const Numerics& resolved);
std::string DescribeOperands(const Numerics& resolved);
std::string Describe(const Numerics& resolved);
// A sentence if they have a GPU's preset that has not been fully checked against it, and else "".
std::string DoubtAboutPreset(const Numerics& resolved);

}  // namespace mgs
