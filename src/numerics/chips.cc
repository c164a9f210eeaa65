#include "numerics/chips.h"

#include <algorithm>

#include "numerics/settings.h"

namespace mgs {
namespace {

constexpr int kFp8FlushOfCublas = 128;

// Each maker has its own pair of FP8 formats.
Format FormatUnder(Accumulator policy, Format format) {
  for (const auto& [usual, fnuz] :
       {std::pair{Format::kE4m3, Format::kE4m3Fnuz}, std::pair{Format::kE5m2, Format::kE5m2Fnuz}}) {
    if (format == usual || format == fnuz) return HasPolicy(fnuz, policy) ? fnuz : usual;
  }
  return format;
}

bool IsCpu(const Chip& chip) { return HasPolicy(Format::kInt, chip.policy); }

bool FlushesFp8(const Chip& chip, Format format) {
  return FamilyOf(format) == Family::kFp8 && !chip.is_fast &&
         (chip.policy == Accumulator::kH100 || chip.policy == Accumulator::kAda);
}

}  // namespace

Numerics Chip::Running(const Numerics& operands, bool is_depthwise) const {
  Numerics numerics = WithExactSum(operands);
  numerics.acc = Accumulator::kWide;
  numerics.acc_bits = 0;
  numerics.counts = operands.counts;
  numerics.format = FormatUnder(policy, operands.format);
  if (HasIntegerOperands(numerics) && !HasLongOperands(numerics)) {
    if (!IsCpu(*this)) return numerics;  // GPUs add bytes exactly
    numerics.operands = Operands::kUnsigned;
    if (numerics.act_scale == ActScale::kToken) numerics.act_scale = ActScale::kTensor;
    // ONNX Runtime has the channels last, and widens the operands of a depthwise layer first.
    if (policy == Accumulator::kAvx2 && !is_depthwise) {
      numerics.acc = policy;
      numerics.k_order = KOrder::kHwc;
    }
    return numerics;
  }
  const bool takes_fp4_path =
      policy == Accumulator::kB200 && HasPolicy(numerics.format, Accumulator::kB200Fp4);
  numerics.acc = takes_fp4_path ? Accumulator::kB200Fp4 : policy;
  if (IsCpu(*this) || HasIntegerOperands(numerics) || !HasPolicy(numerics.format, numerics.acc)) {
    std::vector<std::string> formats = {"integers of up to 8 bits"};
    for (const FormatInfo& format : kFormats) {
      if (!IsCpu(*this) && HasPolicy(format.id, policy)) formats.emplace_back(format.name);
    }
    FailUsage("--compare: {} cannot multiply {}; it takes {}", name, DescribeOperands(operands),
              Listed(formats));
  }
  if (FlushesFp8(*this, numerics.format)) numerics.flush_every = kFp8FlushOfCublas;
  if (is_fast && numerics.format == Format::kFp16) numerics.sum_format = SumFormat::kFp16;
  return numerics;
}

std::string Chip::DoubtAbout(Format format) const {
  if (policy != Accumulator::kAda || !FlushesFp8(*this, format)) return "";
  return fmt::format("{} is assumed to flush FP8 sums every {} products, as cuBLAS does on an H100",
                     name, kFp8FlushOfCublas);
}

std::span<const Chip> Chips() {
  using enum Accumulator;
  static constexpr auto kChips = std::to_array<Chip>({{"v100-cublas", kV100},
                                                      {"v100-cublas-fast", kV100, true},
                                                      {"a100-cublas", kA100},
                                                      {"a100-cublas-fast", kA100, true},
                                                      {"ada-cublas", kAda},
                                                      {"ada-cublas-fast", kAda, true},
                                                      {"h100-cublas", kH100},
                                                      {"h100-cublas-fast", kH100, true},
                                                      {"b200-cublas", kB200},
                                                      {"b200-cublas-fast", kB200, true},
                                                      {"mi100-rocblas", kMi100},
                                                      {"mi250-rocblas", kMi250},
                                                      {"mi300-hipblaslt", kMi300},
                                                      {"avx2-onnxruntime", kAvx2},
                                                      {"vnni-onnxruntime", kWide}});
  return kChips;
}

const Chip* FindChip(std::string_view name) {
  const auto found = std::ranges::find(Chips(), name, &Chip::name);
  return found == Chips().end() ? nullptr : &*found;
}

}  // namespace mgs
