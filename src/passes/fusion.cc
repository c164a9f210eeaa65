#include <algorithm>
#include <utility>

#include "layers/layer.h"
#include "ops/shared.h"
#include "passes/prepare.h"

namespace mgs {
namespace {

// The axis of a layer's output along which its channels lie, if there is one.
std::optional<size_t> ChannelAxis(const Graph& graph, const Layer& layer) {
  if (layer.node->op == "Conv") return 1;
  const bool has_axis = graph.values[layer.operands[kLaneOperand].value].shape.size() > 1;
  if (!layer.shape.channels_in_lanes || !has_axis) return {};
  return layer.shape.output_shape.size() - 1;
}

void SetBias(Graph& graph, Node& node, std::span<const float> bias) {
  node.inputs.resize(3);
  node.inputs[2] = graph.AddConstant(node.name + "/bias", Tensor::Floats({std::ssize(bias)}, bias));
}

bool FuseBias(Graph& graph, Node& node, const Node& add) {
  const Tensor* addend = graph.Constant(add.inputs[add.inputs[0] == node.outputs[0] ? 1 : 0]);
  const Layer layer(graph, node);
  const Shape& shape = layer.shape.output_shape;
  const std::optional<size_t> axis = ChannelAxis(graph, layer);
  if (addend == nullptr || !axis || graph.values[add.outputs[0]].shape != shape) return false;
  const int64_t step = BroadcastStrides(addend->shape(), shape)[*axis];
  if (addend->size() != (step == 0 ? 1 : layer.shape.channels)) return false;
  std::vector<float> bias = layer.fp32_stage.bias;
  for (size_t c = 0; c < bias.size(); ++c) bias[c] += addend->floats()[c * step];
  SetBias(graph, node, bias);
  return true;
}

bool FoldBatchNorm(Graph& graph, Node& node, const Node& norm) {
  const Layer layer(graph, node);
  const Layer::Operand operand = layer.operands[layer.weight_side()];
  const Value& weights = graph.values[operand.value];
  const std::array parameters = {graph.Constant(norm.inputs[1]), graph.Constant(norm.inputs[2]),
                                 graph.Constant(norm.inputs[3]), graph.Constant(norm.inputs[4])};
  // Weights that the model has quantized must keep their codes and scales.
  if (!weights.constant || weights.encoding || ChannelAxis(graph, layer) != 1 ||
      std::ranges::count(parameters, nullptr) != 0) {
    return false;
  }
  const std::vector<ChannelAffine> affine = BatchNormAffine(norm, parameters, layer.shape.channels);
  Tensor scaled = weights.constant->Clone();
  const std::span<float> values = scaled.floats();
  for (size_t i = 0; i < values.size(); ++i) {
    values[i] *= affine[i / operand.channel_run % affine.size()].factor;
  }
  std::vector<float> bias = layer.fp32_stage.bias;
  for (size_t c = 0; c < bias.size(); ++c) bias[c] = bias[c] * affine[c].factor + affine[c].offset;
  const bool was_quantized = weights.was_quantized;
  node.inputs[operand.input] = graph.AddConstant(weights.name, std::move(scaled));
  graph.values[node.inputs[operand.input]].was_quantized = was_quantized;
  SetBias(graph, node, bias);
  return true;
}

bool Absorb(Graph& graph, Node& layer, const Node& next) {
  if (layer.Has(kFusedMin) || layer.Has(kIntegerResult)) return false;
  if (next.op == "Add") return FuseBias(graph, layer, next);
  if (next.op == "BatchNormalization") return FoldBatchNorm(graph, layer, next);
  const std::optional<Clamp> clamp = ConstantClamp(graph, next);
  if (!clamp) return false;
  layer.attributes[kFusedMin] = clamp->min;
  layer.attributes[kFusedMax] = clamp->max;
  return true;
}

}  // namespace

void FuseIntoLayers(Graph& graph) {
  Readers readers = ReadersIn(graph);
  for (Node& layer : graph.nodes) {
    while (IsLayer(layer) && readers[layer.outputs[0]].size() == 1) {
      Node* next = readers[layer.outputs[0]].front();
      if (next == nullptr || !Absorb(graph, layer, *next)) break;
      layer.outputs[0] = std::exchange(next->outputs[0], kNoValue);
    }
  }
  RemoveUnused(graph);
}

}  // namespace mgs
