// The arithmetic to emulate, and what it counts. docs/numerics.md gives the rules.
#pragma once

#include <cstdint>
#include <string>

namespace mgs {

enum class Format { kInt, kFp32 };
enum class Accumulator { kMgs, kWide, kClip, kWrap };
enum class WeightScale { kChannel, kTensor };

struct Numerics {
  Format format = Format::kInt;
  int weight_bits = 8;
  int act_bits = 8;
  Accumulator acc = Accumulator::kMgs;
  int acc_bits = 0;  // 0 picks the format's default
  WeightScale weight_scale = WeightScale::kChannel;

  bool operator==(const Numerics&) const = default;
};

enum class CalibrationMethod { kMax, kPercentile, kMse };

// How activation scales are chosen from the calibration images.
struct CalibrationSettings {
  CalibrationMethod method = CalibrationMethod::kMax;
  double percentile = 99.99;
  bool bias_correction = true;
};

struct Counts {
  uint64_t macs = 0;
  uint64_t overflows = 0;
  uint64_t spills = 0;
  uint64_t bypasses = 0;

  Counts& operator+=(const Counts& other);
  bool operator==(const Counts&) const = default;
};

// Where the work runs. No result depends on it.
struct Execution {
  std::string isa = "auto";  // "reference", or a SIMD target such as "avx2"
  int threads = 0;           // 0 uses every core
};

}  // namespace mgs
