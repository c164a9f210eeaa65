#include "backends/gpu/operators/device_operator.h"

#include <algorithm>

namespace mgs::gpu {
namespace {

std::optional<Spread> SpreadOf(const Shape& from, const Shape& over) {
  const Shape strides = BroadcastStrides(from, over);
  // The stretches of axes that it has, from the innermost: each is a run and a size.
  std::vector<std::array<int64_t, 2>> parts;
  bool continues = false;
  for (size_t axis = over.size(); axis-- > 0;) {
    if (over[axis] == 1) continue;
    if (strides[axis] != 0 && !continues)
      parts.push_back({Elements(over, axis + 1, over.size()), 1});
    continues = strides[axis] != 0;
    if (continues) parts.back()[1] *= over[axis];
  }
  if (parts.size() > 2) return {};
  parts.resize(2, {1, 1});
  return Spread{Elements(from) == Elements(over) ? 1 : 0,
                0,
                DivisorOf(parts[1][0]),
                DivisorOf(parts[1][1]),
                DivisorOf(parts[0][0]),
                DivisorOf(parts[0][1])};
}

}  // namespace

DeviceTensor Frame::Of(ValueId id) const {
  const Value& value = network.graph().values[id];
  if (!value.constant)
    return {slots[network.SlotOf(id)], static_cast<size_t>(Elements(value.shape))};
  return {&constants.tensors.Of(value.constant.get(), [&] {
    std::span<const std::byte> bytes;
    value.constant->Visit(
        [&]<typename T>(T) { bytes = std::as_bytes(value.constant->elements<T>()); });
    return UploadConstant(station.gpu(), bytes);
  })};
}

std::optional<MapInput> InputOf(const Graph& graph, ValueId id, const Shape& over,
                                const std::optional<Shape>& as) {
  if (id == kNoValue || Info(graph.values[id].type).held_as_int64()) return {};
  const std::optional<Spread> spread = SpreadOf(as.value_or(graph.values[id].shape), over);
  if (!spread) return {};
  return MapInput{[id](const Frame& frame) { return frame.Of(id); }, *spread};
}

DeviceOperator Map(const Graph& graph, ValueId output, int function,
                   const std::vector<std::optional<MapInput>>& inputs, float alpha, float beta) {
  constexpr size_t kShare = 4;
  if (!std::ranges::all_of(inputs, [](const auto& input) { return input.has_value(); })) return {};
  const size_t count = Elements(graph.values[output].shape);
  return [=](const Frame& frame) {
    MapArguments a{function, static_cast<int>(inputs.size()), alpha, beta, Word(count)};
    std::array<const Block*, 3> blocks{};
    for (size_t i = 0; i < inputs.size(); ++i) {
      const DeviceTensor tensor = inputs[i]->tensor(frame);
      blocks[i] = tensor.block;
      a.spreads[i] = inputs[i]->spread;
      a.spreads[i].sample_stride = Word(tensor.sample_stride);
    }
    frame.station.Cover("map", count, kShare, frame.samples,
                        {blocks[0], blocks[1], blocks[2], frame.Of(output).block}, a);
  };
}

DeviceOperator InTurn(std::vector<DeviceOperator> steps) {
  if (!std::ranges::all_of(steps, [](const DeviceOperator& step) { return step != nullptr; }))
    return {};
  return [steps = std::move(steps)](const Frame& frame) {
    for (const DeviceOperator& step : steps) step(frame);
  };
}

DeviceOperator PlanOperator(const Graph& graph, const Node& node) {
  const auto is_empty = [&](ValueId id) {
    return id != kNoValue && !graph.values[id].constant && Elements(graph.values[id].shape) == 0;
  };
  if (!node.Wants(0) || std::ranges::any_of(node.inputs, is_empty) ||
      std::ranges::any_of(node.outputs, is_empty))
    return {};
  for (const auto plan : {PlanMovement, PlanElements, PlanRows}) {
    if (DeviceOperator planned = plan(graph, node)) return planned;
  }
  return {};
}

}  // namespace mgs::gpu
