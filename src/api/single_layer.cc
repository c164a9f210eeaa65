#include "api/single_layer.h"

#include <algorithm>

#include "backends/choice.h"
#include "quantize/quantize.h"
#include "util/fail.h"

namespace mgs {
namespace {

Graph GraphOf(const SingleLayer& layer, bool is_unsigned, std::span<const float> bias) {
  Graph graph;
  const ValueId input = graph.AddValue("input");
  graph.values[input].shape = layer.input_shape;
  if (is_unsigned) graph.values[input].range.min = 0;
  const ValueId weights = graph.AddValue("weights");
  graph.values[weights].constant = layer.weights;
  graph.values[weights].shape = layer.weights->shape();
  if (!layer.weight_scales.empty()) {
    if (layer.weight_scales.size() != bias.size()) Fail("its channels need one scale each");
    const int bits = layer.numerics.weight_bits;
    const size_t axis = layer.node.op == "Conv" ? 0 : 1;
    graph.values[weights].encoding = {layer.weight_scales, axis, CodeRange::Symmetric(bits), bits};
  }
  Node& node = graph.nodes.emplace_back(layer.node);
  node.source_op = node.op;
  node.inputs = {input, weights,
                 graph.AddConstant("bias", Tensor::Floats({std::ssize(bias)}, bias))};
  graph.inputs = {input};
  graph.outputs = node.outputs = {graph.AddValue("output")};
  return graph;
}

SingleLayer::Result RunCalibrated(const SingleLayer& single,
                                  const SingleLayer::Calibrated& calibrated,
                                  const std::function<Emulation::Outputs(const Emulation&)>& run) {
  const Shape& shape = single.input_shape;
  const size_t input_channels = single.node.op == "Conv" && shape.size() > 1 ? shape[1] : 0;
  if (calibrated.bias_errors.size() != single.bias.size() ||
      calibrated.input_means.size() != input_channels)
    Fail("it was calibrated for other numbers of channels");
  std::vector<float> corrected(single.bias.size());
  std::ranges::transform(single.bias, calibrated.bias_errors, corrected.begin(), std::minus<>());
  const Network network(GraphOf(single, calibrated.min == 0, corrected));
  const Layer& layer = network.layers()[0];

  CalibrationData calibration{{.bias_correction = false}, {}, {{{}, calibrated.input_means}}};
  calibration.layers[0].operands[layer.activation_side()].Add(
      std::array{calibrated.min, calibrated.max}, false);
  Numerics chosen = single.numerics;
  if (chosen.operands == Operands::kAuto)
    chosen.operands = calibrated.stores_operands ? Operands::kStored : Operands::kReal;
  const Emulation emulation = Emulate(network, chosen, &calibration, *BackendFor(single.execution));
  auto [outputs, counts] = run(emulation);
  return {layer.shape.output_shape, std::move(outputs), TotalsOf(emulation.setups(), counts)};
}

}  // namespace

SingleLayer::Calibrated SingleLayer::Calibrate(std::span<const float> samples) const {
  Magnitudes seen;
  seen.Add(samples, false);
  const Network network(GraphOf(*this, seen.min() == 0, bias));
  const std::shared_ptr<const Backend> backend = BackendFor(execution);
  const auto calibration = CalibrateNetwork(network, FeedsOf(network, samples),
                                            {.bias_correction = bias_correction}, *backend);
  const Emulation emulation = Emulate(network, numerics, calibration.get(), *backend);
  const QuantizedLayer* layer = emulation.layer(0);  // null in FP32
  std::vector<float> errors = layer != nullptr ? layer->bias_errors : std::vector<float>();
  errors.resize(bias.size());
  return {seen.min(), seen.max(), calibration->layers[0].input_means, errors,
          layer != nullptr && layer->numerics.operands == Operands::kStored};
}

SingleLayer::Result SingleLayer::Run(const Calibrated& calibrated,
                                     std::span<const float> samples) const {
  return RunCalibrated(*this, calibrated,
                       [&](const Emulation& emulation) { return emulation.RunValues(samples); });
}

SingleLayer::Result SingleLayer::Run(const Calibrated& calibrated,
                                     const DeviceAddresses& tensors) const {
  return RunCalibrated(*this, calibrated, [&](const Emulation& emulation) {
    return Emulation::Outputs{{}, emulation.program().RunInPlace(tensors, emulation.setups())};
  });
}

Shape SingleLayer::OutputShape() const {
  return Network(GraphOf(*this, false, bias)).output().shape;
}

SingleLayer::Result SingleProduct::Run() const {
  Graph graph;
  CalibrationData calibration{{.bias_correction = false}, {}, {{}}};
  Feed feed;
  for (const auto& [shape, values, min, max] : operands) {
    calibration.layers[0].operands[graph.inputs.size()].Add(std::array{min, max}, false);
    graph.inputs.push_back(graph.AddValue("input"));
    graph.values.back().shape = shape;
    if (values) feed.push_back(values->Clone());
    if (min == 0) graph.values.back().range.min = 0;
  }
  graph.outputs = {graph.AddValue("output")};
  graph.nodes.push_back({"product", "MatMul", "MatMul", 0, graph.inputs, graph.outputs});
  const Network network(std::move(graph));
  Numerics chosen = numerics;
  if (chosen.operands == Operands::kAuto) chosen.operands = Operands::kReal;
  const Emulation emulation = Emulate(network, chosen, &calibration, *BackendFor(execution));
  Ran ran = in_place ? Ran{.counts = emulation.program().RunInPlace(*in_place, emulation.setups())}
                     : std::move(emulation
                                     .RunAll(Numbered({&feed, 1}),
                                             {.output = true, .goes_past_infinite_sums = true},
                                             Speed::kAsAsked)
                                     .front());
  return {network.layers()[0].shape.output_shape, std::move(ran.output),
          TotalsOf(emulation.setups(), ran.counts)};
}

}  // namespace mgs
