// MACs a second on one core, for layers of the networks that tools/dev/measure times.
#include <benchmark/benchmark.h>

#include <algorithm>
#include <cmath>
#include <random>

#include "backends/cpu.h"
#include "numerics/settings.h"

namespace mgs {
namespace {

// A Conv if `kernel` is set, and else a MatMul with `size` rows.
struct LayerShape {
  const char* name;
  int64_t inputs;
  int64_t outputs;
  int64_t size;
  int64_t kernel;
  bool is_depthwise;
  bool follows_relu;  // so that half of its activations are zero
};

constexpr std::array kShapes = {
    LayerShape{"ResNet-18 128×28²", 128, 128, 28, 3, false, true},
    LayerShape{"ResNet-18 512×7²", 512, 512, 7, 3, false, true},
    LayerShape{"ResNet-20 16×32²", 16, 16, 32, 3, false, true},
    LayerShape{"MobileNetV2 expansion", 96, 576, 14, 1, false, false},
    LayerShape{"MobileNetV2 depthwise", 144, 144, 56, 3, true, true},
    LayerShape{"ViT-Base projection", 768, 768, 197, 0, false, false},
};

LayerGeometry GeometryOf(const LayerShape& shape) {
  if (shape.kernel == 0)
    return MatMulGeometry({shape.size, shape.inputs}, {shape.inputs, shape.outputs});
  Node node;
  node.attributes = {{"group", shape.is_depthwise ? shape.inputs : 1},
                     {"pads", Shape(4, shape.kernel / 2)}};
  return ConvGeometry(
      node, {1, shape.inputs, shape.size, shape.size},
      {shape.outputs, shape.is_depthwise ? 1 : shape.inputs, shape.kernel, shape.kernel});
}

// Normal values within `range`; in FP8, scaled so that its maximum becomes fp8_top.
Buffer Operand(const Numerics& numerics, size_t count, CodeRange range, double fp8_top) {
  std::mt19937 random(count);
  std::normal_distribution<double> normal(0, range.max / 4.0);
  Buffer buffer;
  for (int16_t& code : std::span(buffer.Reserve<int16_t>(count), count)) {
    const double value = std::clamp<double>(normal(random), range.min, range.max);
    code = !HasIntegerOperands(numerics) ? kE4m3.Encode(value * fp8_top / range.max)
                                         : std::lround(value);
  }
  return buffer;
}

// All that a layer does after quantizing its operands: packing, sums, counts and scaling.
void Measure(benchmark::State& state, LayerShape shape, const Numerics& numerics, Isa isa) {
  constexpr int64_t kReferenceChannels = 4;  // its rate is the same for any number
  if (isa == Isa::kReference) shape.outputs = kReferenceChannels;
  if (shape.is_depthwise) shape.inputs = shape.outputs;
  const LayerGeometry geometry = GeometryOf(shape);
  const CodeRange x_range = shape.follows_relu ? CodeRange::Unsigned(8) : CodeRange::Symmetric(8);
  const Buffer w = Operand(numerics, shape.outputs * geometry.length, CodeRange::Symmetric(8), 16);
  const Buffer x = Operand(
      numerics, shape.inputs * shape.size * (shape.kernel == 0 ? 1 : shape.size), x_range, 28);
  LayerContext context(isa, 1);
  const size_t weight_side = shape.kernel == 0 ? 1 : 0;
  FixedLayer fixed{&geometry, numerics.format};
  fixed.constants[weight_side] = w.As<int16_t>();
  const auto layer = CpuBackend().Prepare(fixed);
  LayerCodes codes{&geometry, fixed.constants, {x_range, x_range}};
  codes.ranges[weight_side] = CodeRange::Symmetric(8);
  const OutputStage stage{std::vector<float>(geometry.channels, 1),
                          std::vector<float>(geometry.channels)};
  std::vector<float> output(geometry.outputs());
  const auto run = [&] {
    codes.data[1 - weight_side] = geometry.ArrangeLanes(x.As<int16_t>(), {}, context.planes);
    benchmark::DoNotOptimize(
        layer->Run(numerics, codes, ScaledSums{&stage, output.data()}, context));
  };
  run();  // whatever a layer makes on first use
  while (state.KeepRunning()) run();
  state.SetItemsProcessed(state.iterations() * static_cast<int64_t>(geometry.macs()));
  state.counters["rows"] = static_cast<double>(geometry.rows);
  state.counters["k"] = static_cast<double>(geometry.length);
  state.counters["lanes"] = static_cast<double>(geometry.outputs_per_row);
}

void AddBenchmarks(const Numerics& numerics, Isa isa) {
  for (const LayerShape& shape : kShapes) {
    const std::string name =
        fmt::format("{}{}, {}|{}", Describe(Resolve(numerics)),
                    numerics.counts ? "" : " without counts", NameOf(isa), shape.name);
    benchmark::RegisterBenchmark(name.c_str(), Measure, shape, Resolve(numerics), isa)
        ->Unit(benchmark::kMillisecond);
  }
}

}  // namespace
}  // namespace mgs

int main(int argc, char** argv) {
  using mgs::Accumulator;
  constexpr mgs::Format kE4m3 = mgs::Format::kE4m3;
  for (const mgs::Isa isa : mgs::SimdTargets()) {
    if (isa == mgs::Isa::kPortable && mgs::SimdTargets().size() > 1) continue;
    mgs::AddBenchmarks({.acc = Accumulator::kWide}, isa);
    for (const int bits : {12, 20}) mgs::AddBenchmarks({.acc_bits = bits}, isa);
    mgs::AddBenchmarks({.acc = Accumulator::kClip, .acc_bits = 16}, isa);
    mgs::AddBenchmarks({.acc = Accumulator::kClip, .acc_bits = 16, .counts = false}, isa);
    mgs::AddBenchmarks({.acc = Accumulator::kWrap, .acc_bits = 16}, isa);
    for (const Accumulator policy : {Accumulator::kAgs, Accumulator::kSorted})
      mgs::AddBenchmarks({.acc = policy, .acc_bits = 12}, isa);
    mgs::AddBenchmarks({.format = kE4m3}, isa);
    mgs::AddBenchmarks({.format = kE4m3, .counts = false}, isa);
    mgs::AddBenchmarks({.format = kE4m3, .acc = Accumulator::kSequential}, isa);
    for (const bool counts : {true, false})
      mgs::AddBenchmarks({.format = kE4m3, .acc = Accumulator::kH100, .counts = counts}, isa);
  }
  mgs::AddBenchmarks({.acc_bits = 12}, mgs::Isa::kReference);
  mgs::AddBenchmarks({.format = kE4m3}, mgs::Isa::kReference);
  benchmark::Initialize(&argc, argv);
  benchmark::RunSpecifiedBenchmarks();
}
