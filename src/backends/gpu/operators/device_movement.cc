// The operators that only move elements.
//
// None is written a second time. The host's version runs once on tensors in which each element is
// its own number, and its output is then a table of where every element comes from.
#include <algorithm>
#include <numeric>

#include "backends/gpu/operators/device_operator.h"
#include "ops/op.h"

namespace mgs::gpu {
namespace {

// The bits of the least normal float, so that a number survives a trip through a double.
constexpr uint32_t kFirstNumber = 1 << 23;

// The first so many of its inputs are moved, and the others say how.
size_t MovedInputs(const Node& node) { return node.op == "Concat" ? node.inputs.size() : 1; }

// An element that comes from no input is 0.
Block OriginsOf(Gpu& gpu, const Graph& graph, const Node& node, size_t wanted) {
  std::vector<Tensor> numbered(MovedInputs(node));
  std::vector<const Tensor*> inputs;
  uint32_t next = kFirstNumber;
  for (const ValueId id : node.inputs) {
    if (inputs.size() >= numbered.size()) {
      inputs.push_back(graph.Constant(id));
      continue;
    }
    Tensor& tensor = numbered[inputs.size()];
    tensor.Reset(DataType::kFloat, graph.values[id].shape);
    for (float& element : tensor.floats()) element = std::bit_cast<float>(next++);
    inputs.push_back(&tensor);
  }
  const Tensor zero = Tensor::Floats({}, std::array{0.0F});
  if (node.op == "Pad") {
    inputs.resize(std::max<size_t>(inputs.size(), 3));
    inputs[2] = &zero;
  }
  std::vector<Tensor> outputs(node.outputs.size());
  std::vector<Tensor*> pointers;
  pointers.reserve(outputs.size());
  for (Tensor& output : outputs) pointers.push_back(&output);
  Operators().at(node.op)({graph, node, inputs, pointers, SimdTargets().front()});
  return UploadConstant(gpu, std::as_bytes(outputs[wanted].floats()));
}

// It is equal for nodes that move alike, as those in each block of a transformer do.
std::string KeyOfMovement(const Graph& graph, const Node& node) {
  std::string key = fmt::format("{} {} {}", node.op, node.opset, node.outputs.size());
  for (const auto& [name, attribute] : node.attributes) {
    const auto* number = std::get_if<int64_t>(&attribute);
    const auto* list = std::get_if<Shape>(&attribute);
    const auto* text = std::get_if<std::string>(&attribute);
    key += fmt::format(" {}={}", name,
                       number != nullptr ? std::to_string(*number)
                       : list != nullptr ? ToString(*list)
                       : text != nullptr ? *text
                                         : fmt::format("of {}", node.outputs[0]));
  }
  for (size_t i = 0; i < node.inputs.size(); ++i) {
    key += i < MovedInputs(node)
               ? ToString(graph.values[node.inputs[i]].shape)
               : fmt::format(" {}", static_cast<const void*>(graph.Constant(node.inputs[i])));
  }
  return key;
}

DeviceOperator PlanByTable(const Graph& graph, const Node& node) {
  const size_t moved = MovedInputs(node);
  for (size_t i = moved; i < node.inputs.size(); ++i) {
    if (node.inputs[i] != kNoValue && graph.Constant(node.inputs[i]) == nullptr) return {};
  }
  MoveArguments first{.first = kFirstNumber, .fills = 1, .zero = -0.0F};
  const Value& output = graph.values[node.outputs[0]];
  const bool are_integers = Info(output.type).held_as_int64();
  if (node.op == "Pad") {
    if (are_integers) return {};
    const Tensor* given = graph.Constant(node.Input(2));
    Tensor fill(output.type, {});
    fill.SetReal(0, given != nullptr ? given->Scalar() : node.Float("value", 0));
    first.fill = fill.floats()[0];
  }
  if (node.op == "Resize" || node.op == "Upsample") {
    // The host's version adds each element to a zero.
    first.zero = 0;
    if (node.Text("mode", "nearest") != "nearest" || node.Float("extrapolation_value", 0) != 0 ||
        output.type != DataType::kFloat || output.shape == graph.values[node.inputs[0]].shape) {
      return {};
    }
  }
  return [&graph, &node, moved, first, are_integers,
          key = KeyOfMovement(graph, node)](const Frame& frame) {
    constexpr size_t kShare = 4;
    for (size_t output = 0; output < node.outputs.size(); ++output) {
      if (!node.Wants(output)) continue;
      const Block* origins = frame.Derived(fmt::format("{} {}", output, key), [&](Gpu& gpu) {
        return OriginsOf(gpu, graph, node, output);
      });
      MoveArguments a = first;
      a.count = Word(Elements(graph.values[node.outputs[output]].shape));
      for (size_t input = 0; input < moved; ++input, a.first += a.size, a.fills = 0) {
        const DeviceTensor values = frame.Of(node.inputs[input]);
        a.size = Word(Elements(graph.values[node.inputs[input]].shape));
        a.source_sample_stride = Word(values.sample_stride);
        frame.station.Cover("move", a.count, kShare, frame.samples,
                            {values.block, origins, frame.Output(node, output)}, a,
                            are_integers ? "MOVES_INTEGERS=1" : "");
      }
    }
  };
}

DeviceOperator PlanLookUp(const Graph& graph, const Node& node) {
  const Shape& shape = graph.values[node.inputs[0]].shape;
  const Value& indices = graph.values[node.inputs[1]];
  if (!Info(indices.type).held_as_int64() ||
      Info(graph.values[node.inputs[0]].type).held_as_int64())
    return {};
  const size_t axis = ResolveAxis(node.Int("axis", 0), shape.size());
  const LookUpArguments a{Word(Elements(graph.values[node.outputs[0]].shape)),
                          DivisorOf(Elements(shape, axis + 1, shape.size())),
                          DivisorOf(Elements(indices.shape)), static_cast<int>(shape[axis])};
  return [&node, a](const Frame& frame) {
    const DeviceTensor data = frame.Of(node.inputs[0]);
    LookUpArguments own = a;
    own.data_sample_stride = Word(data.sample_stride);
    frame.station.Cover(
        "look_up", a.count, 1, frame.samples,
        {data.block, frame.Of(node.inputs[1]).block, frame.Output(node), frame.station.results()},
        own);
  };
}

// Nothing moves if the output takes the input's slot. Integers go as two words each.
DeviceOperator PlanCopy(const Graph& graph, const Node& node) {
  return [&graph, &node](const Frame& frame) {
    constexpr size_t kShare = 4;
    const Value& output = graph.values[node.outputs[0]];
    const uint count = Word(Elements(output.shape) * (Info(output.type).held_as_int64() ? 2 : 1));
    const Block* input = frame.Of(node.inputs[0]).block;
    if (input == frame.Output(node)) return;
    frame.station.Cover("map", count, kShare, frame.samples,
                        {input, nullptr, nullptr, frame.Output(node)},
                        MapArguments{kMapCopy, 1, 0, 0, count, {{1, count}}});
  };
}

}  // namespace

DeviceOperator PlanMovement(const Graph& graph, const Node& node) {
  using Ops = std::set<std::string_view>;
  static const Ops reshaping = {"Flatten", "Reshape", "Squeeze", "Unsqueeze"};
  static const Ops moving = {"Concat",   "DepthToSpace", "Expand",    "Gather", "GatherElements",
                             "GatherND", "Pad",          "Resize",    "Slice",  "SpaceToDepth",
                             "Split",    "Tile",         "Transpose", "Trilu",  "Upsample"};
  const DataType type = graph.values[node.outputs[0]].type;
  if (reshaping.contains(node.op) || (node.op == "Cast" && type == DataType::kInt64 &&
                                      graph.values[node.inputs[0]].type == DataType::kInt32))
    return PlanCopy(graph, node);
  if (!moving.contains(node.op)) return {};
  if (node.op == "Gather" && graph.Constant(node.inputs[1]) == nullptr)
    return PlanLookUp(graph, node);
  return PlanByTable(graph, node);
}

}  // namespace mgs::gpu
