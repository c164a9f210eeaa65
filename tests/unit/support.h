#pragma once

#include <gmock/gmock.h>

#include <algorithm>
#include <ostream>
#include <random>
#include <vector>

#include "kernels/isa.h"
#include "mgs/devices.h"
#include "mgs/dot.h"
#include "mgs/error.h"

namespace mgs {

inline constexpr const char* kBundledModel = MGS_SOURCE_DIR "/models/fashion_cnn.onnx";
inline constexpr size_t kBundledImageSize = size_t{28} * 28;
inline constexpr uint64_t kBundledMacs = 3'740'928;

inline std::ostream& operator<<(std::ostream& out, const Counts& counts) {
  return out << counts.macs << " MACs, " << counts.overflows << " overflows, " << counts.spills
             << " spills, " << counts.bypasses << " bypasses, " << counts.flushes << " flushes, "
             << counts.skipped << " skipped, " << counts.saturated << " saturated, "
             << counts.wide_overflows << " wide overflows, " << counts.truncated << " truncated, "
             << counts.vanished << " vanished, " << counts.additions << " additions, "
             << counts.infinite_sums << " infinite sums";
}

inline std::vector<Isa> AllTargets() {
  std::vector<Isa> targets = SimdTargets();
  targets.push_back(Isa::kReference);
  return targets;
}

// Each target of the CPU, and each device.
inline std::vector<Execution> AllExecutions() {
  std::vector<Execution> all;
  for (const Isa isa : AllTargets()) all.push_back({NameOf(isa)});
  for (const DeviceInfo& device : Devices().devices) {
    if (device.backend != "cpu") all.push_back({.backend = device.backend});
  }
  return all;
}

// Unlike ==, this tells -0 from +0.
template <typename Values>
bool SameBits(const Values& a, const Values& b) {
  return std::ranges::equal(std::as_bytes(std::span(a)), std::as_bytes(std::span(b)));
}

inline auto FailsWith(const std::string& part) {
  return testing::ThrowsMessage<Error>(testing::HasSubstr(part));
}

// The standard fixes the engine's sequence but not the distributions', so these are our own.
class Random {
 public:
  explicit Random(uint32_t seed) : engine_(seed) {}

  int32_t Between(int32_t min, int32_t max) {
    return min + static_cast<int32_t>(engine_() % static_cast<uint32_t>(max - min + 1));
  }
  template <typename T>
  T OneOf(std::initializer_list<T> choices) {
    return choices.begin()[engine_() % choices.size()];
  }
  std::vector<float> Floats(size_t count, float magnitude) {
    std::vector<float> values(count);
    for (float& value : values) {
      value = static_cast<float>(Between(-(1 << 23), 1 << 23)) * 0x1p-23F * magnitude;
    }
    return values;
  }

 private:
  std::mt19937 engine_;
};

template <typename Make>
Matrix<int32_t> MakeMatrix(size_t rows, size_t columns, Make make) {
  Matrix<int32_t> matrix{rows, columns, std::vector<int32_t>(rows * columns)};
  for (int32_t& value : matrix.values) value = make();
  return matrix;
}

inline void ExpectAllTargetsEqualReference(const Matrix<int32_t>& w, const Matrix<int32_t>& x,
                                           const Numerics& numerics) {
  const DotResult expected = Dot(w, x, numerics, {"reference", 1});
  Numerics uncounted = numerics;
  uncounted.counts = false;
  for (const Isa isa : SimdTargets()) {
    for (const Numerics& each : {numerics, uncounted}) {
      const DotResult result = Dot(w, x, each, {NameOf(isa), 2});
      EXPECT_TRUE(SameBits(result.sums.values, expected.sums.values)) << NameOf(isa);
      const Counts without{.macs = expected.counts.macs,
                           .flushes = expected.counts.flushes,
                           .wide_overflows = expected.counts.wide_overflows,
                           .additions = expected.counts.additions,
                           .infinite_sums = expected.counts.infinite_sums};
      EXPECT_EQ(result.counts, each.counts ? expected.counts : without) << NameOf(isa);
    }
  }
}

}  // namespace mgs
