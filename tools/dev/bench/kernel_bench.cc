// MACs a second on one core, for layers of the networks that tools/dev/measure times.
#include <benchmark/benchmark.h>
#include <algorithm>
#include <cmath>
#include <random>

#include "backends/products/multiplier.h"
#include "numerics/settings.h"

namespace mgs {
namespace {

// A Conv if `kernel` is set, and else a MatMul with `size` rows.
struct RealLayer {
  const char* name;
  int64_t inputs;
  int64_t outputs;
  int64_t size;
  int64_t kernel;
  bool is_depthwise;
  bool follows_relu;  // so that half of its activations are zero
};

constexpr std::array kShapes = {
    RealLayer{"ResNet-18 128×28²", 128, 128, 28, 3, false, true},
    RealLayer{"ResNet-18 512×7²", 512, 512, 7, 3, false, true},
    RealLayer{"ResNet-20 16×32²", 16, 16, 32, 3, false, true},
    RealLayer{"MobileNetV2 expansion", 96, 576, 14, 1, false, false},
    RealLayer{"MobileNetV2 depthwise", 144, 144, 56, 3, true, true},
    RealLayer{"ViT-Base projection", 768, 768, 197, 0, false, false},
};

LayerShape ShapeOf(const RealLayer& shape) {
  if (shape.kernel == 0)
    return MatMulShape({shape.size, shape.inputs}, {shape.inputs, shape.outputs});
  Node node;
  node.attributes = {{"group", shape.is_depthwise ? shape.inputs : 1},
                     {"pads", Shape(4, shape.kernel / 2)}};
  return ConvShape(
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
void Measure(benchmark::State& state, RealLayer shape, const Numerics& numerics, Isa isa) {
  constexpr int64_t kReferenceChannels = 4;  // its rate is the same for any number
  if (isa == Isa::kReference) shape.outputs = kReferenceChannels;
  if (shape.is_depthwise) shape.inputs = shape.outputs;
  const LayerLayout layout(ShapeOf(shape));
  const CodeRange x_range = shape.follows_relu ? CodeRange::Unsigned(8) : CodeRange::Symmetric(8);
  const Buffer w = Operand(numerics, shape.outputs * layout.length, CodeRange::Symmetric(8), 16);
  const Buffer x = Operand(
      numerics, shape.inputs * shape.size * (shape.kernel == 0 ? 1 : shape.size), x_range, 28);
  LayerContext context(isa, 1);
  const size_t weight_side = shape.kernel == 0 ? 1 : 0;
  FixedLayer fixed{&layout, numerics.format};
  fixed.constants[weight_side] = w.As<int16_t>();
  const auto layer = CpuMultiplier().Prepare(fixed);
  LayerCodes codes{&layout, fixed.constants, {x_range, x_range}};
  codes.ranges[weight_side] = CodeRange::Symmetric(8);
  const OutputStage stage{std::vector<float>(layout.channels, 1),
                          std::vector<float>(layout.channels)};
  std::vector<float> output(layout.outputs());
  const auto run = [&] {
    codes.data[1 - weight_side] = layout.ArrangeLanes(x.As<int16_t>(), {}, context.planes);
    benchmark::DoNotOptimize(
        layer->Run(numerics, codes, ScaledSums{&stage, output.data()}, context));
  };
  run();  // whatever a layer makes on first use
  while (state.KeepRunning()) run();
  state.SetItemsProcessed(state.iterations() * static_cast<int64_t>(layout.macs()));
  state.counters["rows"] = static_cast<double>(layout.rows);
  state.counters["k"] = static_cast<double>(layout.length);
  state.counters["lanes"] = static_cast<double>(layout.outputs_per_row);
}

void AddBenchmarks(const Numerics& numerics, Isa isa) {
  const Numerics resolved = Resolve(numerics);
  for (const RealLayer& shape : kShapes) {
    const std::string name =
        fmt::format("{}{}, {}|{}", Describe(resolved), numerics.counts ? "" : " without counts",
                    NameOf(isa), shape.name);
    benchmark::RegisterBenchmark(name.c_str(), Measure, shape, resolved, isa)
        ->Unit(benchmark::kMillisecond)
        ->UseRealTime();
  }
}

void AddAllBenchmarks(Isa isa) {
  using enum Accumulator;
  AddBenchmarks({.acc = kWide}, isa);
  for (const int bits : {12, 20}) AddBenchmarks({.acc_bits = bits}, isa);
  for (const bool counts : {true, false})
    AddBenchmarks({.acc = kClip, .acc_bits = 16, .counts = counts}, isa);
  AddBenchmarks({.acc = kWrap, .acc_bits = 16}, isa);
  for (const Accumulator policy : {kAgs, kSorted})
    AddBenchmarks({.acc = policy, .acc_bits = 12}, isa);
  for (const Accumulator policy : {kMgs, kH100}) {
    for (const bool counts : {true, false})
      AddBenchmarks({.format = Format::kE4m3, .acc = policy, .counts = counts}, isa);
  }
  AddBenchmarks({.format = Format::kE4m3, .acc = kSequential}, isa);
}

void AddEveryTarget() {
  for (const Isa isa : SimdTargets()) {
    if (isa != Isa::kPortable || SimdTargets().size() == 1) AddAllBenchmarks(isa);
  }
  AddBenchmarks({.acc_bits = 12}, Isa::kReference);
  AddBenchmarks({.format = Format::kE4m3}, Isa::kReference);
}

}  // namespace
}  // namespace mgs

int main(int argc, char** argv) try {
  benchmark::Initialize(&argc, argv);
  if (benchmark::ReportUnrecognizedArguments(argc, argv)) return 2;
  mgs::AddEveryTarget();
  benchmark::RunSpecifiedBenchmarks();
} catch (const std::exception& error) {
  fmt::print(stderr, "mgs-kernel-bench: {}\n", error.what());
  return 1;
}
