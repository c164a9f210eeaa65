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
  Node& node = graph.nodes.emplace_back(layer.node);
  node.source_op = node.op;
  node.inputs = {input, weights,
                 graph.AddConstant("bias", Tensor::Floats({std::ssize(bias)}, bias))};
  graph.inputs = {input};
  graph.outputs = node.outputs = {graph.AddValue("output")};
  return graph;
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
  const size_t input_channels = node.op == "Conv" && input_shape.size() > 1 ? input_shape[1] : 0;
  if (calibrated.bias_errors.size() != bias.size() ||
      calibrated.input_means.size() != input_channels) {
    Fail("it was calibrated for other numbers of channels");
  }
  std::vector<float> corrected(bias.size());
  std::ranges::transform(bias, calibrated.bias_errors, corrected.begin(), std::minus<>());
  const Network network(GraphOf(*this, calibrated.min == 0, corrected));
  const Layer& layer = network.layers()[0];
  CalibrationData calibration{{.bias_correction = false}, {}, {{{}, calibrated.input_means}}};
  calibration.layers[0].operands[layer.activation_side()].Add(
      std::array{calibrated.min, calibrated.max}, false);
  Numerics chosen = numerics;
  if (chosen.operands == Operands::kAuto)
    chosen.operands = calibrated.stores_operands ? Operands::kStored : Operands::kReal;
  const Emulation emulation = Emulate(network, chosen, &calibration, *BackendFor(execution));

  auto [outputs, counts] = emulation.RunValues(samples);
  return {layer.shape.output_shape, std::move(outputs), TotalsOf(emulation.setups(), counts)};
}

SingleLayer::Result SingleProduct::Run() const {
  Graph graph;
  CalibrationData calibration{{.bias_correction = false}, {}, {{}}};
  Feed feed;
  for (const auto& [values, min, max] : operands) {
    calibration.layers[0].operands[feed.size()].Add(std::array{min, max}, false);
    graph.inputs.push_back(graph.AddValue("input"));
    graph.values.back().shape = feed.emplace_back(values->Clone()).shape();
    if (min == 0) graph.values.back().range.min = 0;
  }
  graph.outputs = {graph.AddValue("output")};
  graph.nodes.push_back({"product", "MatMul", "MatMul", 0, graph.inputs, graph.outputs});
  const Network network(std::move(graph));
  Numerics chosen = numerics;
  if (chosen.operands == Operands::kAuto) chosen.operands = Operands::kReal;
  const Emulation emulation = Emulate(network, chosen, &calibration, *BackendFor(execution));
  Ran ran =
      std::move(emulation.RunAll(Numbered({&feed, 1}), {.output = true}, Speed::kAsAsked).front());
  return {network.layers()[0].shape.output_shape, std::move(ran.output),
          TotalsOf(emulation.setups(), ran.counts)};
}

}  // namespace mgs
