#include "numerics/settings.h"

#include <algorithm>
#include <array>

#include "numerics/fp8.h"

namespace mgs {
namespace {

constexpr int kMaxFp8AccBits = 12;
constexpr std::array kIntPolicies = {Accumulator::kMgs,  Accumulator::kWide, Accumulator::kClip,
                                     Accumulator::kWrap, Accumulator::kAgs,  Accumulator::kSorted};
constexpr std::array kFp8Policies = {Accumulator::kMgs,      Accumulator::kWide,
                                     Accumulator::kMgsClip,  Accumulator::kSequential,
                                     Accumulator::kPairwise, Accumulator::kKahan};

std::span<const Accumulator> PoliciesOf(Format format) {
  return IsFp8(format) ? kFp8Policies : kIntPolicies;
}

void CheckPolicy(const Numerics& numerics) {
  if (!HasPolicy(numerics.format, numerics.acc)) {
    std::string names;
    for (const Accumulator policy : PoliciesOf(numerics.format))
      names += (names.empty() ? "" : ", ") + NameOf(policy);
    FailUsage("--acc: the format {} has {}, but not {}", NameOf(numerics.format), names,
              NameOf(numerics.acc));
  }
  if (numerics.flush_every < 0 || (numerics.flush_every != 0 && !MayFlush(numerics.acc))) {
    FailUsage("--flush-every: it takes a count, and goes with clip or wrap");
  }
}

bool AddsInFp8(Accumulator policy) {
  return policy == Accumulator::kSequential || policy == Accumulator::kPairwise ||
         policy == Accumulator::kKahan;
}

}  // namespace

void CheckRange(std::string_view flag, int value, int min, int max) {
  if (value < min || value > max) {
    FailUsage("{}: {} is not between {} and {}", flag, value, min, max);
  }
}

std::span<const Named<Format>> Names(Format) {
  static constexpr auto kNames = std::to_array<Named<Format>>({{Format::kInt, "int"},
                                                               {Format::kFp32, "fp32"},
                                                               {Format::kE4m3, "e4m3"},
                                                               {Format::kE5m2, "e5m2"}});
  return kNames;
}

std::span<const Named<Accumulator>> Names(Accumulator) {
  static constexpr auto kNames = std::to_array<Named<Accumulator>>({
      {Accumulator::kMgs, "mgs"},
      {Accumulator::kWide, "wide"},
      {Accumulator::kClip, "clip"},
      {Accumulator::kWrap, "wrap"},
      {Accumulator::kAgs, "ags"},
      {Accumulator::kSorted, "sorted"},
      {Accumulator::kMgsClip, "mgs-clip"},
      {Accumulator::kSequential, "sequential"},
      {Accumulator::kPairwise, "pairwise"},
      {Accumulator::kKahan, "kahan"},
  });
  return kNames;
}

std::span<const Named<WeightScale>> Names(WeightScale) {
  static constexpr auto kNames = std::to_array<Named<WeightScale>>(
      {{WeightScale::kChannel, "channel"}, {WeightScale::kTensor, "tensor"}});
  return kNames;
}

std::span<const Named<Operands>> Names(Operands) {
  static constexpr auto kNames =
      std::to_array<Named<Operands>>({{Operands::kReal, "real"}, {Operands::kStored, "stored"}});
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

Numerics Resolve(Numerics numerics) {
  CheckRange("--weight-bits", numerics.weight_bits, 2, 8);
  CheckRange("--act-bits", numerics.act_bits, 2, 8);
  if (numerics.format != Format::kFp32) CheckPolicy(numerics);
  const WidthRange widths = AllowedWidths(numerics);
  if (numerics.acc_bits == 0) {
    numerics.acc_bits =
        IsFp8(numerics.format) ? widths.min : numerics.weight_bits + numerics.act_bits;
  }
  CheckRange("--acc-bits", numerics.acc_bits, widths.min, widths.max);
  return numerics;
}

WidthRange AllowedWidths(const Numerics& numerics) {
  if (!IsFp8(numerics.format)) return {kMinIntAccBits, kWideBits};
  return {Fp8Of(numerics.format).min_acc_bits(),
          HasNarrowRegister(numerics) ? kMaxFp8AccBits : kWideBits};
}

int WideBits(Format format) { return IsFp8(format) ? Fp8Of(format).wide_bits : kWideBits; }

bool HasPolicy(Format format, Accumulator policy) {
  return std::ranges::count(PoliciesOf(format), policy) != 0;
}

bool MayFlush(Accumulator policy) {
  return policy == Accumulator::kClip || policy == Accumulator::kWrap;
}

Numerics WithExactSum(Numerics numerics) {
  const bool rounds_products = IsFp8(numerics.format) && numerics.acc != Accumulator::kWide;
  numerics.acc = rounds_products ? Accumulator::kMgs : Accumulator::kWide;
  numerics.acc_bits = AllowedWidths(numerics).max;
  numerics.flush_every = 0;
  numerics.counts = false;
  return numerics;
}

bool IsMgs(const Numerics& numerics) {
  return numerics.format != Format::kFp32 && numerics.acc == Accumulator::kMgs;
}

bool HasNarrowRegister(const Numerics& numerics) {
  return numerics.format != Format::kFp32 && numerics.acc != Accumulator::kWide &&
         !AddsInFp8(numerics.acc);
}

std::optional<double> TotalBits(const Numerics& resolved, const Counts& counts) {
  const auto macs = static_cast<double>(counts.macs);
  if (resolved.format == Format::kFp32 || resolved.acc == Accumulator::kWide)
    return kWideBits * macs;
  if (AddsInFp8(resolved.acc)) return 8 * macs;
  if (resolved.acc != Accumulator::kMgs) {
    return resolved.acc_bits * macs + kWideBits * static_cast<double>(counts.flushes);
  }
  if (!resolved.counts) return {};
  const auto spilled = static_cast<double>(counts.overflows);
  return resolved.acc_bits * (macs - spilled) + WideBits(resolved.format) * spilled;
}

std::string DescribeAccumulator(const Numerics& resolved) {
  if (!HasNarrowRegister(resolved)) return NameOf(resolved.acc);
  const std::string text = fmt::format("{}-bit {}", resolved.acc_bits, NameOf(resolved.acc));
  return resolved.flush_every == 0 ? text
                                   : fmt::format("{} flushed every {}", text, resolved.flush_every);
}

std::string Describe(const Numerics& resolved) {
  if (resolved.format == Format::kFp32) return "fp32";
  const std::string operands =
      IsFp8(resolved.format) ? NameOf(resolved.format)
                             : fmt::format("int {}/{}", resolved.weight_bits, resolved.act_bits);
  return fmt::format(
      "{}{}{}, {}", operands, resolved.weight_scale == WeightScale::kTensor ? " per tensor" : "",
      resolved.operands == Operands::kStored ? " stored" : "", DescribeAccumulator(resolved));
}

}  // namespace mgs
