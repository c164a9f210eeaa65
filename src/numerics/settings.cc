#include "numerics/settings.h"

#include <array>

namespace mgs {
namespace {

void CheckRange(std::string_view flag, int value, int min, int max) {
  if (value < min || value > max) {
    FailUsage("{}: {} is not between {} and {}", flag, value, min, max);
  }
}

}  // namespace

Counts& Counts::operator+=(const Counts& other) {
  macs += other.macs;
  overflows += other.overflows;
  spills += other.spills;
  bypasses += other.bypasses;
  return *this;
}

std::span<const Named<Format>> Names(Format) {
  static constexpr auto kNames =
      std::to_array<Named<Format>>({{Format::kInt, "int"}, {Format::kFp32, "fp32"}});
  return kNames;
}

std::span<const Named<Accumulator>> Names(Accumulator) {
  static constexpr auto kNames = std::to_array<Named<Accumulator>>({
      {Accumulator::kMgs, "mgs"},
      {Accumulator::kWide, "wide"},
      {Accumulator::kClip, "clip"},
      {Accumulator::kWrap, "wrap"},
  });
  return kNames;
}

std::span<const Named<WeightScale>> Names(WeightScale) {
  static constexpr auto kNames = std::to_array<Named<WeightScale>>(
      {{WeightScale::kChannel, "channel"}, {WeightScale::kTensor, "tensor"}});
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
  if (numerics.acc_bits == 0) numerics.acc_bits = numerics.weight_bits + numerics.act_bits;
  CheckRange("--acc-bits", numerics.acc_bits, kMinIntAccBits, kWideBits);
  return numerics;
}

double TotalBits(const Numerics& resolved, const Counts& counts) {
  const auto macs = static_cast<double>(counts.macs);
  if (resolved.format == Format::kFp32 || resolved.acc == Accumulator::kWide) {
    return kWideBits * macs;
  }
  const double spilled =
      resolved.acc == Accumulator::kMgs ? static_cast<double>(counts.overflows) : 0;
  return resolved.acc_bits * (macs - spilled) + kWideBits * spilled;
}

std::string DescribeAccumulator(const Numerics& resolved) {
  if (resolved.acc == Accumulator::kWide) return NameOf(resolved.acc);
  return fmt::format("{}-bit {}", resolved.acc_bits, NameOf(resolved.acc));
}

std::string Describe(const Numerics& resolved) {
  if (resolved.format == Format::kFp32) return "fp32";
  return fmt::format("int {}/{}, {}", resolved.weight_bits, resolved.act_bits,
                     DescribeAccumulator(resolved));
}

}  // namespace mgs
