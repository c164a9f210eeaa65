// Chains of Convs, whose fused steps the reference takes apart.
#include "backends/choice.h"
#include "layers/cpu/layout.h"
#include "numerics/settings.h"
#include "quantize/quantize.h"
#include "support.h"

namespace mgs {
namespace {

class ConvChain {
 public:
  explicit ConvChain(const Shape& input) : shape_(input), last_(graph_.AddValue("input")) {
    graph_.values[last_].shape = input;
    graph_.inputs = {last_};
  }

  void Add(const Shape& shape, std::span<const float> weights, std::span<const float> bias,
           Attributes attributes) {
    const std::string name = fmt::format("conv{}", graph_.nodes.size());
    const Node node{.name = name,
                    .op = "Conv",
                    .source_op = "Conv",
                    .inputs = {last_, graph_.AddConstant("w", Tensor::Floats(shape, weights)),
                               graph_.AddConstant("b", Tensor::Floats({shape[0]}, bias))},
                    .outputs = {graph_.AddValue(name)},
                    .attributes = std::move(attributes)};
    shape_ = ConvShape(node, shape_, shape).output_shape;
    last_ = node.outputs[0];
    graph_.nodes.push_back(node);
  }

  void AddRandom(Random& random) {
    const bool is_depthwise = random.Between(0, 2) == 0;
    Shape shape = {is_depthwise ? shape_[1] : random.OneOf({1, 4, 9, 21}),
                   is_depthwise ? 1 : shape_[1]};
    Shape strides;
    Shape pads(4);
    for (size_t axis = 0; axis < 2; ++axis) {
      pads[axis] = random.OneOf({0, 1, 1, 19});
      pads[2 + axis] = random.OneOf({0, 1, 1, 2});
      shape.push_back(std::min<int64_t>(random.OneOf({1, 2, 3, 3}), shape_[2 + axis]));
      strides.push_back(random.OneOf({1, 1, 1, 2, 2, 3}));
    }
    Attributes attributes = {
        {"group", is_depthwise ? shape_[1] : 1}, {"strides", strides}, {"pads", pads}};
    if (random.Between(0, 3) != 0) {
      attributes[kFusedMin] = random.OneOf({0.0F, 0.0F, -1.0F, 0.25F});
      attributes[kFusedMax] = random.OneOf({INFINITY, 0.7F});
    }
    Add(shape, random.Floats(Elements(shape), 1), random.Floats(shape[0], 1), attributes);
  }

  Graph Finish(bool shows_first = false) {
    graph_.outputs = {last_};
    if (shows_first) graph_.outputs.push_back(graph_.nodes[0].outputs[0]);
    return std::move(graph_);
  }

 private:
  Graph graph_;
  Shape shape_;
  ValueId last_;
};

Ran RunOnce(const Network& network, const QuantizedNetwork& quantized, const Numerics& numerics,
            const Execution& execution, std::span<const float> input) {
  const std::shared_ptr<const Backend> backend = BackendFor(execution);
  const std::vector<Feed> feeds = FeedsOf(network, input);
  const Crew crew = backend->CrewFor(network, 1, Speed::kAsAsked);
  return backend->Load(quantized)
      ->Run(*crew.workspaces[0], Numbered(feeds), SetUpLayers(network, numerics), {.output = true})
      .at(0);
}

QuantizedNetwork Quantized(const Network& network, const Numerics& numerics,
                           std::span<const float> sample) {
  const std::shared_ptr<const Backend> cpu = BackendFor({.threads = 1});
  const auto calibration =
      CalibrateNetwork(network, FeedsOf(network, sample), {.bias_correction = false}, *cpu);
  return QuantizeNetwork(network, QuantizationSpec(SetUpLayers(network, numerics)),
                         calibration.get(), *cpu);
}

TEST(Handover, ChangesNoBitAndNoCount) {
  using enum Accumulator;
  const std::vector<Numerics> all = {
      {.acc_bits = 12},
      {.weight_bits = 4, .act_bits = 5, .acc = kClip, .acc_bits = 9},
      {.acc = kWide, .operands = Operands::kStored},
      {.acc = kCounter, .acc_bits = 15, .lanes = 4},
      {.acc = kWrap, .acc_bits = 14, .flush_every = 4},
      {.acc = kAgs, .acc_bits = 14},
      {.weight_bits = 16, .act_bits = 16, .acc = kWide},
      {.weight_bits = 11, .act_bits = 12, .acc_bits = 20, .operands = Operands::kStored},
      {.format = Format::kE4m3},
      {.format = Format::kE5m2, .acc = kH100},
      {.format = Format::kFp32}};
  Random random(1);
  int takers = 0;
  for (size_t round = 0; round < 8 * all.size(); ++round) {
    const Numerics& numerics = all[round % all.size()];
    SCOPED_TRACE(fmt::format("round {}, {}", round, Describe(Resolve(numerics))));
    const Shape shape = {random.OneOf({1, 1, 2}), random.OneOf({1, 3, 10}),
                         random.OneOf({1, 7, 30}), random.OneOf({2, 7, 16, 45})};
    ConvChain chain(shape);
    for (int conv = 0; conv < 3; ++conv) chain.AddRandom(random);
    const Network network(chain.Finish(round % 5 == 0));
    for (const size_t index : {1, 2})
      takers += LayerLayout(network.layers()[index].shape).planes->TakeCodes() ? 1 : 0;
    // The second input leaves the calibrated ranges.
    const QuantizedNetwork quantized =
        Quantized(network, numerics, random.Floats(Elements(shape), 1));
    const std::vector<float> input = random.Floats(Elements(shape), 1.5F);
    const Ran expected = RunOnce(network, quantized, numerics, {"reference", 1}, input);
    for (const Isa isa : SimdTargets()) {
      const Ran ran =
          RunOnce(network, quantized, numerics, {NameOf(isa), random.Between(1, 3)}, input);
      ASSERT_TRUE(SameBits(ran.output, expected.output)) << NameOf(isa);
      ASSERT_EQ(ran.counts, expected.counts) << NameOf(isa);
    }
  }
  EXPECT_GT(takers, 50);
}

// The second element of the first Conv's output leaves FP32 if the input's is 1.
TEST(Handover, AnInfinityIsTheTakersErrorUnlessTheActivationRemovesIt) {
  for (const Numerics& numerics : {Numerics(), Numerics{.format = Format::kE4m3}}) {
    for (const int64_t stride : {1, 2}) {
      for (const float top : {INFINITY, 6.0F}) {
        ConvChain chain({1, 1, 1, 3});
        chain.Add({1, 1, 1, 1}, std::array{2e38F}, std::array{2e38F},
                  {{kFusedMin, 0.0F}, {kFusedMax, top}});
        chain.Add({1, 1, 1, 1}, std::array{1e-3F}, std::array{0.0F},
                  {{"strides", Shape{1, stride}}});
        const Network network(chain.Finish());
        const QuantizedNetwork quantized =
            Quantized(network, numerics, std::array{-1.0F, 0.0F, 0.1F});
        const auto run = [&](Isa isa, float second) {
          return RunOnce(network, quantized, numerics, {NameOf(isa), 1},
                         std::array{0.0F, second, 0.0F})
              .output;
        };
        for (const Isa isa : AllTargets()) {
          SCOPED_TRACE(fmt::format("{}, stride {}, up to {}", NameOf(isa), stride, top));
          if (top == INFINITY) {
            EXPECT_THAT([&] { run(isa, 1); }, FailsWith("'conv1': an operand is NaN or infinite"));
          } else {
            EXPECT_TRUE(SameBits(run(isa, 1), run(Isa::kReference, 0)));
          }
          EXPECT_THAT([&] { run(isa, NAN); }, FailsWith("'conv0': an operand is NaN or infinite"));
        }
      }
    }
  }
}

}  // namespace
}  // namespace mgs
