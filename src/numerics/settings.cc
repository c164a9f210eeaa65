#include "numerics/settings.h"

#include <algorithm>
#include <array>

#include "numerics/safe_width.h"

namespace mgs {
namespace {

constexpr int kMaxFp8AccBits = 12;

template <typename Predicate>
std::vector<std::string> PoliciesWhere(Predicate holds) {
  std::vector<std::string> names;
  for (const auto& [policy, name] : Names(Accumulator{})) {
    if (holds(policy)) names.emplace_back(name);
  }
  return names;
}

void CheckPolicy(const Numerics& numerics) {
  if (!HasPolicy(numerics.format, numerics.acc)) {
    const auto fits = [&](Accumulator policy) { return HasPolicy(numerics.format, policy); };
    std::vector<std::string> formats;
    for (const FormatInfo& format : kFormats) {
      if (HasPolicy(format.id, numerics.acc)) formats.emplace_back(format.name);
    }
    FailUsage("--acc: the format {} has {}, but not {}, which is for --format {}",
              NameOf(numerics.format), Listed(PoliciesWhere(fits)), NameOf(numerics.acc),
              Listed(formats));
  }
  if (numerics.flush_every < 0 || (numerics.flush_every != 0 && !Info(numerics.acc).may_flush)) {
    FailUsage("--flush-every: it takes a count, and goes with {}",
              Listed(PoliciesWhere([](Accumulator policy) { return Info(policy).may_flush; })));
  }
  if (numerics.rounding != Rounding::kNearest && !ChoosesRounding(numerics)) {
    const auto has_adder = [](Accumulator policy) { return AddsInFormat({.acc = policy}); };
    FailUsage("--rounding: it goes with {}, or with block and a --sum-format other than fp32",
              Listed(PoliciesWhere(has_adder)));
  }
  if (!HasSumFormat(numerics, numerics.sum_format)) {
    FailUsage(
        "--sum-format: {} on {} has no sums in {}. NVIDIA's presets have fp16 for operands in "
        "fp16, e4m3 and e5m2, and --acc block has any format",
        NameOf(numerics.acc), NameOf(numerics.format), NameOf(numerics.sum_format));
  }
  if (numerics.acc == Accumulator::kB200Fp4 && GroupsChannels(numerics))
    FailUsage("--mx-groups: b200-fp4 takes a scale for neighbours along k, so it needs k");
  if (AddsPairs(numerics) && HasLongOperands(numerics)) {
    FailUsage("--acc: avx2 multiplies bytes, and these operands have {}/{} bits",
              numerics.weight_bits, numerics.act_bits);
  }
}

int DefaultWidth(const Numerics& whole) {
  const Numerics numerics = OfOnePass(whole);
  switch (FamilyOf(numerics.format)) {
    case Family::kFp32:
    case Family::kInteger:
      if (Spills(numerics) && numerics.wide_bits >= kMinIntAccBits)
        return std::min(numerics.weight_bits + numerics.act_bits, numerics.wide_bits);
      return numerics.weight_bits + numerics.act_bits;
    case Family::kFp8:
    case Family::kFloat:
      return AllowedWidths(numerics).min;
  }
  FailOnFormat(numerics.format);
}

void CheckWideBits(const Numerics& numerics) {
  if (numerics.wide_bits == 0) return;
  if (!HasWideRegister(numerics)) {
    const auto has_one = [&](Accumulator policy) {
      return HasPolicy(numerics.format, policy) &&
             HasWideRegister({.format = numerics.format, .acc = policy});
    };
    if (PoliciesWhere(has_one).empty())
      FailUsage("--wide-bits: the format {} has no such register", NameOf(numerics.format));
    FailUsage("--wide-bits: in the format {}, it goes with {}", NameOf(numerics.format),
              Listed(PoliciesWhere(has_one)));
  }
  const WidthRange widths = AllowedWideWidths(numerics);
  CheckRange("--wide-bits", numerics.wide_bits, kMinIntAccBits, widths.max);
  if (numerics.wide_bits < widths.min) {
    FailUsage("--wide-bits: {} is less than the {} bits of the narrow register; see --acc-bits",
              numerics.wide_bits, widths.min);
  }
}

// Fills in the defaults of `block`.
void ResolveBlocks(Numerics& numerics) {
  const std::optional<BlockRule> rule = BlockRuleOf(numerics);
  const auto resolve = [&](const char* flag, int& value, int BlockRule::*member, int most) {
    if (rule && HasOwnBlocks(numerics)) {
      CheckRange(flag, value = (*rule).*member, 1, most);
    } else if (value != 0) {
      FailUsage("{}: it goes with --acc block", flag);
    }
  };
  resolve("--block-size", numerics.block_size, &BlockRule::size, kMostBlockSize);
  resolve("--frac-bits", numerics.frac_bits, &BlockRule::frac_bits, kMostFracBits);
  if (!MayBeInfinite(numerics)) {
    resolve("--sum-frac-bits", numerics.sum_frac_bits, &BlockRule::sum_frac_bits, kFp32FracBits);
  } else if (numerics.sum_frac_bits != 0) {
    FailUsage("--sum-frac-bits: --sum-format {} says that already", NameOf(numerics.sum_format));
  }
  if (rule && numerics.flush_every % rule->size != 0) {
    FailUsage("--flush-every: {} is not a multiple of the {} products in a block of {} on {}",
              numerics.flush_every, rule->size, NameOf(numerics.acc), NameOf(numerics.format));
  }
}

void CheckLanes(const Numerics& numerics) {
  CheckRange("--lanes", numerics.lanes, 1, kMostLanes);
  if (AddsPairs(numerics) && numerics.lanes != 1)
    FailUsage("--lanes: avx2 adds its products in pairs, and has no tree");
  if (!MayChangeOrder(numerics) && (numerics.lanes != 1 || numerics.k_order != KOrder::kChw)) {
    FailUsage("{}: it goes with integers, or with --acc kulisch on FP8",
              numerics.lanes != 1 ? "--lanes" : "--k-order");
  }
  if (numerics.flush_every % numerics.lanes != 0) {
    FailUsage("--flush-every: {} is not a multiple of the {} lanes", numerics.flush_every,
              numerics.lanes);
  }
}

void CheckForIntegers(const Numerics& numerics) {
  const std::initializer_list<std::pair<const char*, bool>> flags = {
      {"--weight-rounding", numerics.weight_rounding != WeightRounding::kNearest},
      {"--safe-bits", numerics.safe_bits != 0},
      {"--operands unsigned", numerics.operands == Operands::kUnsigned},
      {"--weight-passes", numerics.weight_passes != 1},
      {"--act-passes", numerics.act_passes != 1}};
  for (const auto& [flag, is_set] : flags) {
    if (is_set && !HasIntegerOperands(numerics)) FailUsage("{}: it goes with --format int", flag);
  }
  if (numerics.safe_bits != 0)
    CheckRange("--safe-bits", numerics.safe_bits, kMinIntAccBits, kWideBits);
  if (!TakesPasses(numerics)) return;
  const char* flag = numerics.weight_passes != 1 ? "--weight-passes" : "--act-passes";
  if (numerics.operands != Operands::kReal) FailUsage("{}: it goes with --operands real", flag);
  if (const Numerics one = OfOnePass(numerics); HasLongOperands(one)) {
    FailUsage("{}: a pass has operands of at most {} bits, and these would have {}/{}", flag,
              kMostShortBits, one.weight_bits, one.act_bits);
  }
}

std::string DescribeRegister(const Numerics& resolved) {
  if (HasOwnBlocks(resolved)) {
    const bool has_usual_sum =
        MayBeInfinite(resolved) ||
        resolved.sum_frac_bits == std::min(resolved.frac_bits, kFp32FracBits);
    return fmt::format(
        "block of {} with {}{}", resolved.block_size, Counted(resolved.frac_bits, "fraction bit"),
        has_usual_sum ? "" : fmt::format(" ({} in the sum)", resolved.sum_frac_bits));
  }
  if (resolved.rounding == Rounding::kTruncate)
    return fmt::format("truncating {}", NameOf(resolved.acc));
  const int bits = HasNarrowRegister(resolved) ? resolved.acc_bits : resolved.wide_bits;
  if (bits == 0) return NameOf(resolved.acc);
  std::string text = fmt::format("{}-bit {}", bits, NameOf(resolved.acc));
  if (!Spills(resolved) || resolved.wide_bits == 0) return text;
  return fmt::format("{} into {} bits", text, resolved.wide_bits);
}

}  // namespace

void CheckRange(std::string_view flag, int64_t value, int64_t min, int64_t max) {
  if (value < min || value > max) {
    FailUsage("{}: {} is not between {} and {}", flag, value, min, max);
  }
}

std::span<const Named<WeightScale>> Names(WeightScale) {
  static constexpr auto kNames = std::to_array<Named<WeightScale>>(
      {{WeightScale::kChannel, "channel"}, {WeightScale::kTensor, "tensor"}});
  return kNames;
}

std::span<const Named<ActScale>> Names(ActScale) {
  static constexpr auto kNames = std::to_array<Named<ActScale>>(
      {{ActScale::kAuto, "auto"}, {ActScale::kTensor, "tensor"}, {ActScale::kToken, "token"}});
  return kNames;
}

std::span<const Named<MxGroups>> Names(MxGroups) {
  static constexpr auto kNames =
      std::to_array<Named<MxGroups>>({{MxGroups::kAlongK, "k"}, {MxGroups::kChannels, "channels"}});
  return kNames;
}

std::span<const Named<KOrder>> Names(KOrder) {
  static constexpr auto kNames = std::to_array<Named<KOrder>>(
      {{KOrder::kChw, "chw"}, {KOrder::kHwc, "hwc"}, {KOrder::kAuto, "auto"}});
  return kNames;
}

std::span<const Named<Operands>> Names(Operands) {
  static constexpr auto kNames =
      std::to_array<Named<Operands>>({{Operands::kReal, "real"},
                                      {Operands::kStored, "stored"},
                                      {Operands::kAuto, "auto"},
                                      {Operands::kUnsigned, "unsigned"}});
  return kNames;
}

std::span<const Named<Rounding>> Names(Rounding) {
  static constexpr auto kNames = std::to_array<Named<Rounding>>(
      {{Rounding::kNearest, "nearest"}, {Rounding::kTruncate, "truncate"}});
  return kNames;
}

std::span<const Named<WeightRounding>> Names(WeightRounding) {
  static constexpr auto kNames = std::to_array<Named<WeightRounding>>(
      {{WeightRounding::kNearest, "nearest"}, {WeightRounding::kGptq, "gptq"}});
  return kNames;
}

std::span<const Named<Rotation>> Names(Rotation) {
  static constexpr auto kNames = std::to_array<Named<Rotation>>(
      {{Rotation::kNone, "none"}, {Rotation::kHadamard, "hadamard"}});
  return kNames;
}

std::span<const Named<CalibrationMethod>> Names(CalibrationMethod) {
  static constexpr auto kNames =
      std::to_array<Named<CalibrationMethod>>({{CalibrationMethod::kMax, "max"},
                                               {CalibrationMethod::kPercentile, "percentile"},
                                               {CalibrationMethod::kMse, "mse"}});
  return kNames;
}

void Check(const CalibrationSettings& settings) {
  if (!(settings.percentile >= 50 && settings.percentile <= 100)) {
    FailUsage("--calib-percentile: {} is not between 50 and 100", settings.percentile);
  }
}

Numerics WithOperandsOfPolicy(Numerics numerics) {
  if (AddsPairs(numerics)) numerics.operands = Operands::kUnsigned;
  return numerics;
}

Numerics Resolve(Numerics numerics) {
  numerics = WithOperandsOfPolicy(numerics);
  CheckRange("--weight-bits", numerics.weight_bits, 2, kMostOperandBits);
  CheckRange("--act-bits", numerics.act_bits, 2, kMostOperandBits);
  CheckRange("--weight-passes", numerics.weight_passes, 1, 2);
  CheckRange("--act-passes", numerics.act_passes, 1, 2);
  if (IsEmulated(numerics)) CheckPolicy(numerics);
  if (numerics.acc_bits == 0) numerics.acc_bits = DefaultWidth(numerics);
  const WidthRange widths = AllowedWidths(numerics);
  CheckRange("--acc-bits", numerics.acc_bits, widths.min, widths.max);
  if (!IsEmulated(numerics)) return numerics;
  if (ScalesEachToken(numerics) && AddsPairs(numerics))
    FailUsage("--act-scale: avx2 needs calibrated zero points, so it does not go with token");
  if (ScalesEachToken(numerics) && numerics.operands != Operands::kReal) {
    FailUsage(
        "--operands: {} needs calibrated zero points, so it does not go with --act-scale token",
        NameOf(numerics.operands));
  }
  CheckForIntegers(numerics);
  CheckWideBits(numerics);
  CheckLanes(numerics);
  ResolveBlocks(numerics);
  return numerics;
}

WidthRange AllowedWidths(const Numerics& numerics) {
  switch (FamilyOf(numerics.format)) {
    case Family::kFp32:
    case Family::kInteger:
    case Family::kFloat:
      return {kMinIntAccBits, kWideBits};
    case Family::kFp8:
      return {Fp8Of(numerics.format).min_acc_bits(),
              HasNarrowRegister(numerics) ? kMaxFp8AccBits : kWideBits};
  }
  FailOnFormat(numerics.format);
}

WidthRange AllowedWideWidths(const Numerics& numerics) {
  const int narrow = numerics.acc_bits != 0 ? numerics.acc_bits : DefaultWidth(numerics);
  return {HasNarrowRegister(numerics) ? narrow : kMinIntAccBits, UsualWideBits(numerics)};
}

int ProductBits(CodeRange first, CodeRange second) { return WorstCaseWidth(1, first, second); }

void CheckProductsFit(const Numerics& resolved, CodeRange first, CodeRange second) {
  if (!MustHoldProducts(resolved)) return;
  if (const int needed = ProductBits(first, second); resolved.acc_bits < needed) {
    FailUsage(
        "--acc-bits: {} needs a register that holds every product, which takes {} bits, not {}",
        NameOf(resolved.acc), needed, resolved.acc_bits);
  }
}

void CheckWeightsFit(const Numerics& resolved, CodeRange weights) {
  if (AddsPairs(resolved) && (weights.min < INT8_MIN || weights.max > INT8_MAX)) {
    Fail(
        "avx2 takes weights that fit a signed byte, and without their zero point these run from "
        "{} to {}",
        weights.min, weights.max);
  }
}

bool HasSumFormat(Numerics numerics, SumFormat format) {
  if (format == SumFormat::kFp32) return true;
  numerics.sum_format = format;
  const std::optional<BlockRule> rule = BlockRuleOf(numerics);
  return rule && (HasOwnBlocks(numerics) ||
                  (rule->sum_exponent_bits < 8 && rule->sum_register() == RegisterOf(format)));
}

Numerics WithExactSum(Numerics numerics) {
  numerics = WithOperandsOfPolicy(numerics);
  numerics.acc = RoundsProducts(numerics) ? Accumulator::kMgs : Accumulator::kWide;
  numerics.acc_bits = AllowedWidths(numerics).max;
  numerics.flush_every = 0;
  numerics.wide_bits = 0;
  numerics.block_size = numerics.frac_bits = numerics.sum_frac_bits = 0;
  numerics.rounding = Rounding::kNearest;
  numerics.sum_format = SumFormat::kFp32;
  numerics.lanes = 1;
  numerics.k_order = KOrder::kChw;
  numerics.weight_passes = numerics.act_passes = 1;
  if (!HasScaleGroups(numerics)) numerics.mx_groups = MxGroups::kAlongK;
  numerics.counts = false;
  return numerics;
}

bool DependsOnOrder(const Numerics& numerics) {
  const bool is_usual = numerics.lanes == 1 && numerics.k_order == KOrder::kChw;
  const bool is_exact = FactsOf(numerics).shortcuts.sum_is_exact && numerics.flush_every == 0;
  return !is_usual && HasIntegerOperands(numerics) &&
         (!is_exact || (numerics.counts && HasNarrowRegister(numerics)));
}

bool HasNarrowRegister(const Numerics& numerics) {
  const Register adds_in = Info(numerics.acc).adds_in;
  return IsEmulated(numerics) && (adds_in == Register::kNarrow || adds_in == Register::kSpilling);
}

bool HasWideRegister(const Numerics& numerics) {
  return Spills(numerics) ||
         (HasIntegerOperands(numerics) && Info(numerics.acc).adds_in == Register::kWide);
}

bool RoundsProducts(const Numerics& numerics) {
  switch (FamilyOf(numerics.format)) {
    case Family::kFp32:
    case Family::kInteger:
    case Family::kFloat:
      return false;
    case Family::kFp8:
      return !Info(numerics.acc).fp8.keeps_products_exact && !BlockRuleOf(numerics);
  }
  FailOnFormat(numerics.format);
}

bool Reports(const Numerics& numerics, uint64_t Counts::*count) {
  if (count == &Counts::wide_overflows) return IsEmulated(numerics) && numerics.wide_bits != 0;
  if (count == &Counts::infinite_sums) return MayBeInfinite(numerics);
  return count == &Counts::macs || count == &Counts::overflows || count == &Counts::additions ||
         std::ranges::count(FactsOf(numerics).counts, count) != 0;
}

std::string DescribeAccumulator(const Numerics& resolved) {
  std::string text = DescribeRegister(resolved);
  if (MayBeInfinite(resolved)) {
    text +=
        fmt::format(" with {}{} sums", resolved.rounding == Rounding::kTruncate ? "truncated " : "",
                    NameOf(resolved.sum_format));
  }
  if (resolved.flush_every != 0) text += fmt::format(" flushed every {}", resolved.flush_every);
  if (resolved.lanes > 1) text += fmt::format(" after {} lanes", resolved.lanes);
  if (resolved.k_order != KOrder::kChw)
    text += fmt::format(" in {} order", NameOf(resolved.k_order));
  if (TakesPasses(resolved)) text += fmt::format(" in {} passes", PassCount(resolved));
  return text;
}

std::string DescribeOperands(const Numerics& resolved) {
  std::string operands = NameOf(resolved.format);
  if (!IsEmulated(resolved)) return operands;
  if (HasIntegerOperands(resolved)) {
    operands += fmt::format(" {}/{}", resolved.weight_bits, resolved.act_bits);
  }
  if (HasChosenScales(resolved)) {
    if (resolved.weight_scale == WeightScale::kTensor) operands += " per tensor";
    if (ScalesEachToken(resolved)) operands += " by token";
    if (resolved.operands != Operands::kReal)
      operands += fmt::format(" {}", NameOf(resolved.operands));
  }
  if (GroupsChannels(resolved)) operands += " across channels";
  if (Rotates(resolved)) operands += " rotated";
  if (FitsWeights(resolved)) operands += " gptq";
  if (LimitsSums(resolved)) operands += fmt::format(" safe in {} bits", resolved.safe_bits);
  return operands;
}

std::string Describe(const Numerics& resolved) {
  const std::string operands = DescribeOperands(resolved);
  return IsEmulated(resolved) ? operands + ", " + DescribeAccumulator(resolved) : operands;
}

std::string DoubtAboutPreset(const Numerics& resolved) {
  const std::optional<BlockRule> rule = BlockRuleOf(resolved);
  if (!rule || rule->doubt.empty()) return "";
  return fmt::format("{} on {} {}", NameOf(resolved.acc), NameOf(resolved.format), rule->doubt);
}

}  // namespace mgs
