// MACs a second on one core, for the shape of a 3x3 convolution in ResNet-18's second stage.
#include <benchmark/benchmark.h>

#include <algorithm>
#include <cmath>
#include <random>

#include "kernels/fp8_dot.h"
#include "kernels/int_dot.h"
#include "layers/blocks.h"
#include "numerics/fp8.h"
#include "numerics/settings.h"

namespace mgs {
namespace {

constexpr size_t kRows = 128;
constexpr size_t kLength = 1152;
constexpr size_t kLanes = 784;

// Normal values from min to max; in FP8, scaled so that max becomes fp8_top.
Buffer Operand(const Numerics& numerics, size_t count, double sigma, double min, double max,
               double fp8_top) {
  std::mt19937 random(count);
  std::normal_distribution<double> normal(0, sigma);
  Buffer buffer;
  for (int16_t& code : std::span(buffer.Reserve<int16_t>(count), count)) {
    const double value = std::clamp(normal(random), min, max);
    code = IsFp8(numerics.format) ? kE4m3.Encode(value * fp8_top / max) : std::lround(value);
  }
  return buffer;
}

// All that a layer does between quantized operands and sums: packing, sums and counts.
void Measure(benchmark::State& state, const Numerics& numerics, Isa isa) {
  const Buffer weights = Operand(numerics, kRows * kLength, 35, -127, 127, 16);
  const Buffer activations = Operand(numerics, kLength * kLanes, 50, 0, 255, 28);  // after a Relu
  const LayerGeometry geometry = MatMulGeometry({kRows, kLength}, {kLength, kLanes});
  LayerContext context(isa, 1);
  const auto run = [&]<typename Sum>(Sum /*type*/, auto kernel) {
    while (state.KeepRunning()) {
      benchmark::DoNotOptimize(ForEachBlock<Sum, int16_t>(
          geometry, weights.As<int16_t>(), activations.As<int16_t>(), context, kernel));
    }
  };
  if (IsFp8(numerics.format)) {
    run(float{}, [&](const Fp8Block& block, const BlockPlace&, Buffer& panel) {
      return Fp8Dot(isa, numerics, block, panel);
    });
  } else {
    run(int32_t{}, [&](const IntBlock& block, const BlockPlace&, Buffer& panel) {
      return IntDot(isa, numerics, 127 * 255, block, panel);
    });
  }
  state.SetItemsProcessed(state.iterations() * static_cast<int64_t>(geometry.macs()));
}

void Register(const Numerics& numerics, Isa isa) {
  const std::string name = Describe(Resolve(numerics)) + ", " + NameOf(isa);
  benchmark::RegisterBenchmark(name.c_str(), Measure, Resolve(numerics), isa)
      ->Unit(benchmark::kMillisecond);
}

}  // namespace
}  // namespace mgs

int main(int argc, char** argv) {
  using mgs::Accumulator;
  for (const mgs::Isa isa : mgs::SimdTargets()) {
    if (isa == mgs::Isa::kPortable && mgs::SimdTargets().size() > 1) continue;
    mgs::Register({.acc = Accumulator::kWide}, isa);
    for (const int bits : {12, 16, 20}) mgs::Register({.acc_bits = bits}, isa);
    mgs::Register({.acc = Accumulator::kClip}, isa);
    mgs::Register({.format = mgs::Format::kE4m3}, isa);
  }
  mgs::Register({.acc_bits = 12}, mgs::Isa::kReference);
  benchmark::Initialize(&argc, argv);
  benchmark::RunSpecifiedBenchmarks();
}
