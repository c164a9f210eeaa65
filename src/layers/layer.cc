#include "layers/layer.h"

#include <algorithm>
#include <utility>

#include "util/fail.h"

namespace mgs {

std::span<const Named<LayerKind>> Names(LayerKind) {
  static constexpr auto kNames =
      std::to_array<Named<LayerKind>>({{LayerKind::kConv, "conv"},
                                       {LayerKind::kDepthwise, "depthwise"},
                                       {LayerKind::kPointwise, "pointwise"},
                                       {LayerKind::kLinear, "linear"},
                                       {LayerKind::kAttention, "attention"},
                                       {LayerKind::kHead, "head"}});
  return kNames;
}

bool IsLayer(const Node& node) { return node.op == "Conv" || node.op == "MatMul"; }

Layer::Layer(const Graph& graph, const Node& source) : node(&source) {
  for (size_t input = 0; input < 2; ++input) {
    if (source.Input(input) == kNoValue) Fail("its input {} is missing", input);
    const TypeInfo& type = Info(graph.values[source.inputs[input]].type);
    if (type.is_integer) Fail("its input {} has the type {}, not a float type", input, type.name);
  }
  const Value& first = graph.values[source.inputs[0]];
  const Value& second = graph.values[source.inputs[1]];
  if (source.op == "Conv") {
    shape = ConvShape(source, first.shape, second.shape);
    operands = {{{source.inputs[1], 1, shape.length, 0}, {source.inputs[0], 0, 0, 0}}};
    kind = std::cmp_equal(shape.length, second.shape[1]) ? LayerKind::kPointwise : LayerKind::kConv;
    if (second.shape[1] == 1 && first.shape[1] > 1) kind = LayerKind::kDepthwise;
  } else {
    kind = first.constant || second.constant ? LayerKind::kLinear : LayerKind::kAttention;
    const bool in_lanes = !first.constant || second.constant;
    shape = MatMulShape(first.shape, second.shape, in_lanes);
    // The one axis of a vector is k, so it has no axis of channels.
    const auto channel_axis = [](const Value& value, size_t from_end) {
      return value.shape.size() < 2 ? value.shape.size() : value.shape.size() - from_end;
    };
    operands = {{{source.inputs[0], 0, in_lanes ? 0 : shape.length, channel_axis(first, 2)},
                 {source.inputs[1], 1, in_lanes ? 1U : 0U, channel_axis(second, 1)}}};
  }
  fp32_stage.scale.assign(shape.channels, 1.0F);
  fp32_stage.bias.assign(shape.channels, 0.0F);
  if (source.Input(2) != kNoValue) {
    const Tensor* bias = graph.Constant(source.inputs[2]);
    if (bias == nullptr || bias->size() != shape.channels) {
      Fail("its bias is not {} constant values, one for each output channel", shape.channels);
    }
    std::ranges::copy(bias->floats(), fp32_stage.bias.begin());
  }
  fp32_stage.clamp = {source.Float(kFusedMin, Clamp().min), source.Float(kFusedMax, Clamp().max)};
}

}  // namespace mgs
