// The arithmetic to emulate, and what it counts. docs/reference/numerics.md gives the rules.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <tuple>
#include <vector>

namespace mgs {

enum class Format {
  kInt,
  kFp32,
  kE4m3,
  kE5m2,
  // These have no `mgs`, so set Numerics::acc too. The flags default to `wide`.
  kFp16,
  kBf16,
  kTf32,
  kMxfp8,
  kMxfp6,
  kMxfp4,
  kMxint8,
  kNvfp4,
  kE4m3Fnuz,
  kE5m2Fnuz,
};
enum class Accumulator {
  kMgs,
  kWide,
  // For integers.
  kClip,
  kWrap,
  kAgs,
  kSorted,
  // For FP8.
  kMgsClip,
  kSequential,
  kPairwise,
  kKahan,
  // For integers.
  kCounter,
  // For floats: they add a block of products at once, as a GPU does.
  kBlock,
  kV100,
  kA100,
  kAda,
  kH100,
  kB200,
  // For FP8: the exact sum of exact products, rounded once.
  kKulisch,
  // More block accumulators.
  kMi100,
  kMi250,
  kMi300,
  kB200Fp4,
  // For integers: x86's pairs of products, which saturate at 16 bits.
  kAvx2,
};
// The policy that `--acc` calls `name`. Throws UsageError if there is none.
Accumulator AccumulatorNamed(std::string_view name);

// Whether the multiplier sees real zero as zero, or activations as stored, with a zero point.
// kAuto takes for each layer the one that has less error on the calibration images. kUnsigned is
// kStored with integer codes that start at zero, which Accumulator::kAvx2 always takes.
enum class Operands { kReal, kStored, kAuto, kUnsigned };
// Of the adder of `sequential`, `pairwise` and `kahan`, or into the SumFormat of `block`.
enum class Rounding { kNearest, kTruncate };
// Of a block accumulator's running sum. The other formats have names such as "e4m7".
enum class SumFormat { kFp32, kFp16 };
// Throws UsageError if there is none of that name.
SumFormat SumFormatNamed(std::string_view name);
enum class WeightScale { kChannel, kTensor };
// One calibrated scale for each tensor of activations, or one for each token as it runs. kAuto is
// kToken for models that read tokens, and kTensor for others.
enum class ActScale { kAuto, kTensor, kToken };
// Which operands of a convolution share a scale in MX and NVFP4: neighbours in a dot product, or as
// in microxcaling, neighbouring input channels at one pixel or tap.
enum class MxGroups { kAlongK, kChannels };

// The order of a convolution's products: input channel, kernel row and kernel column, or with the
// input channel last. kAuto is kHwc, but kChw where a group has fewer channels than there are
// lanes.
enum class KOrder { kChw, kHwc, kAuto };

// kGptq fits integer weights to the calibration samples; see docs/reference/quantization.md.
enum class WeightRounding { kNearest, kGptq };
// Of both operands of a layer with weights, before they are quantized.
enum class Rotation { kNone, kHadamard };

struct Numerics {
  Format format = Format::kInt;
  int weight_bits = 8;
  int act_bits = 8;
  Accumulator acc = Accumulator::kMgs;
  int acc_bits = 0;  // 0 picks the format's default
  WeightScale weight_scale = WeightScale::kChannel;
  Operands operands = Operands::kReal;
  int flush_every = 0;  // 0 for never
  bool counts = true;   // without them, the same outputs come by a faster route
  int wide_bits = 0;    // larger sums wrap; 0 keeps the usual width, where they are an error
  // For Accumulator::kBlock; 0 picks the default.
  int block_size = 0;
  int frac_bits = 0;
  int sum_frac_bits = 0;
  Rounding rounding = Rounding::kNearest;
  ActScale act_scale = ActScale::kAuto;
  MxGroups mx_groups = MxGroups::kAlongK;
  int lanes = 1;  // so many products are added exactly, and the accumulator takes their sum
  KOrder k_order = KOrder::kChw;
  WeightRounding weight_rounding = WeightRounding::kNearest;
  int safe_bits = 0;  // if not 0, weights are rounded so that no running sum can need more bits
  Rotation rotate = Rotation::kNone;
  // 2 cuts that integer operand into halves, each of which takes its own pass through the unit.
  int weight_passes = 1;
  int act_passes = 1;
  SumFormat sum_format = SumFormat::kFp32;

  bool operator==(const Numerics&) const = default;
};

// The values that a sweep combines. Combinations that do not exist, such as FP8 with `clip`, are
// left out, but a value that is in no point is an error.
struct SweepGrid {
  std::vector<Format> format = {Format::kInt};
  std::vector<int> weight_bits = {8};
  std::vector<int> act_bits = {8};
  std::vector<Accumulator> acc = {Accumulator::kMgs};
  std::vector<int> acc_bits = {0};
  std::vector<WeightScale> weight_scale = {WeightScale::kChannel};
  std::vector<Operands> operands = {Operands::kReal};
  std::vector<int> flush_every = {0};
  bool counts = true;  // `mgs` and `counter` always count, since their average bits need that
  std::vector<int> wide_bits = {0};
  std::vector<int> block_size = {0};
  std::vector<int> frac_bits = {0};
  std::vector<int> sum_frac_bits = {0};
  std::vector<Rounding> rounding = {Rounding::kNearest};
  std::vector<ActScale> act_scale = {ActScale::kAuto};
  std::vector<MxGroups> mx_groups = {MxGroups::kAlongK};
  std::vector<int> lanes = {1};
  std::vector<KOrder> k_order = {KOrder::kChw};
  std::vector<WeightRounding> weight_rounding = {WeightRounding::kNearest};
  std::vector<int> safe_bits = {0};
  std::vector<Rotation> rotate = {Rotation::kNone};
  std::vector<int> weight_passes = {1};
  std::vector<int> act_passes = {1};
  std::vector<SumFormat> sum_format = {SumFormat::kFp32};
};

enum class CalibrationMethod { kMax, kPercentile, kMse };

// How activation scales are chosen from the calibration images.
struct CalibrationSettings {
  CalibrationMethod method = CalibrationMethod::kMax;
  double percentile = 99.99;
  bool bias_correction = true;

  bool operator==(const CalibrationSettings&) const = default;
};

struct Counts {
  uint64_t macs = 0;
  uint64_t overflows = 0;
  uint64_t spills = 0;
  uint64_t bypasses = 0;
  uint64_t flushes = 0;
  uint64_t skipped = 0;
  uint64_t saturated = 0;
  uint64_t wide_overflows = 0;  // final sums that wrapped in a register of `wide_bits`
  // The terms of a block accumulator that lost bits, and those among them that lost all.
  uint64_t truncated = 0;
  uint64_t vanished = 0;
  uint64_t additions = 0;      // into the accumulator; with one lane, each MAC is one
  uint64_t infinite_sums = 0;  // dot products that were too large for their SumFormat

  Counts& operator+=(const Counts& other) {
    macs += other.macs;
    overflows += other.overflows;
    spills += other.spills;
    bypasses += other.bypasses;
    flushes += other.flushes;
    skipped += other.skipped;
    saturated += other.saturated;
    wide_overflows += other.wide_overflows;
    truncated += other.truncated;
    vanished += other.vanished;
    additions += other.additions;
    infinite_sums += other.infinite_sums;
    return *this;
  }
  // Counts that a program writes without their additions stand for one lane.
  bool operator==(const Counts& other) const {
    const auto all = [](const Counts& c) {
      return std::tuple(c.macs, c.overflows, c.spills, c.bypasses, c.flushes, c.skipped,
                        c.saturated, c.wide_overflows, c.truncated, c.vanished,
                        c.additions == 0 ? c.macs : c.additions, c.infinite_sums);
    };
    return all(*this) == all(other);
  }
};

// Where the work runs. No result depends on it.
struct Execution {
  std::string isa = "auto";     // "reference", or a SIMD target such as "avx2"
  int threads = 0;              // 0 uses every core
  std::string backend = "cpu";  // or "gpu", "cuda[:N]" or "opencl[:N]"; see mgs/devices.h
  int batch = 0;                // inputs that go through the network together; 0 takes what fits
};

}  // namespace mgs
