// MACs a second on one core, for the shape of a 3x3 convolution in ResNet-18's second stage.
#include <benchmark/benchmark.h>

#include <algorithm>
#include <cmath>
#include <random>

#include "kernels/isa.h"
#include "mgs/dot.h"
#include "numerics/fp8.h"
#include "numerics/settings.h"

namespace mgs {
namespace {

constexpr size_t kRows = 128;
constexpr size_t kLength = 1152;
constexpr size_t kLanes = 784;

Matrix<int32_t> Normal(size_t rows, size_t columns, double sigma, double min, double max) {
  std::mt19937 random(rows);
  std::normal_distribution<double> normal(0, sigma);
  Matrix<int32_t> matrix{rows, columns, std::vector<int32_t>(rows * columns)};
  for (int32_t& value : matrix.values) {
    value = static_cast<int32_t>(std::lround(std::clamp(normal(random), min, max)));
  }
  return matrix;
}

Matrix<int32_t> InFp8(Matrix<int32_t> matrix, double scale) {
  for (int32_t& value : matrix.values) value = kE4m3.Encode(value * scale);
  return matrix;
}

void Register(const Numerics& numerics, Isa isa) {
  const std::string name = Describe(Resolve(numerics)) + ", " + NameOf(isa);
  benchmark::RegisterBenchmark(name.c_str(), [=](benchmark::State& state) {
    Matrix<int32_t> weights = Normal(kRows, kLength, 35, -127, 127);
    Matrix<int32_t> activations = Normal(kLength, kLanes, 50, 0, 255);  // as after a Relu
    if (IsFp8(numerics.format)) {
      weights = InFp8(weights, 16.0 / 127);
      activations = InFp8(activations, 28.0 / 255);
    }
    while (state.KeepRunning()) {
      benchmark::DoNotOptimize(Dot(weights, activations, numerics, {NameOf(isa), 1}));
    }
    state.SetItemsProcessed(state.iterations() * static_cast<int64_t>(kRows * kLength * kLanes));
  })->Unit(benchmark::kMillisecond);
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
