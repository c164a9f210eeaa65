#include "passes/standard_form.h"

#include <algorithm>
#include <cmath>

#include "graph/graph_editor.h"
#include "ops/shared.h"

namespace mgs {
namespace {

// The first with a scale for each channel in DequantizeLinear.
constexpr int64_t kLeastWrittenOpset = 13;

int64_t OpsetFor(const Graph& graph) {
  // Lowerings may emit these in a model that is older than they are.
  static const std::map<std::string, int64_t> since = {{"HardSwish", 14},
                                                       {"Trilu", 14},
                                                       {"LayerNormalization", 17},
                                                       {"Mish", 18},
                                                       {"Gelu", 20},
                                                       {"RMSNormalization", 23},
                                                       {"RotaryEmbedding", 23},
                                                       {"Swish", 24}};
  int64_t opset = kLeastWrittenOpset;
  for (const Node& node : graph.nodes) {
    // Lowerings emit these two under the newest opset, and any will do for them.
    if (node.op == "MatMul" || node.op == "Softmax") continue;
    opset = std::max({opset, node.opset, since.contains(node.op) ? since.at(node.op) : 0});
  }
  return opset;
}

// An attribute that became an input. Lowerings use either form under any opset.
struct MovedAttribute {
  std::string_view op;  // or the start of its name
  const char* attribute;
  size_t input;
  int64_t since;
};
constexpr auto kMovedAttributes = std::to_array<MovedAttribute>({
    {"Clip", "min", 1, 11},       {"Clip", "max", 2, 11},     {"DFT", "axis", 2, 20},
    {"Pad", "pads", 1, 11},       {"Pad", "value", 2, 11},    {"ReduceSum", "axes", 1, 13},
    {"Reduce", "axes", 1, 18},    {"Reshape", "shape", 1, 5}, {"Slice", "starts", 1, 10},
    {"Slice", "ends", 2, 10},     {"Slice", "axes", 3, 10},   {"Split", "split", 1, 13},
    {"Squeeze", "axes", 1, 13},   {"TopK", "k", 1, 10},       {"Unsqueeze", "axes", 1, 13},
    {"Upsample", "scales", 1, 9}, {"Expand", "shape", 1, 1},  {"Tile", "repeats", 1, 1},
    {"Slice", "steps", 4, 10},
});

void MoveAttributes(GraphEditor& editor, Node& node, int64_t opset) {
  for (const auto& [op, name, input, since] : kMovedAttributes) {
    if (op == "Reduce" ? !node.op.starts_with(op) || node.op == "ReduceSum" : node.op != op)
      continue;
    if (opset < since && node.Input(input) != kNoValue) {
      node.attributes[name] =
          editor.At(std::exchange(node.inputs[input], kNoValue)).constant->ToInts();
    } else if (opset >= since && node.Has(name)) {
      const Attribute value = node.attributes.extract(name).mapped();
      const auto* reals = std::get_if<std::vector<float>>(&value);
      const auto* integer = std::get_if<int64_t>(&value);
      node.inputs.resize(std::max(node.inputs.size(), input + 1), kNoValue);
      node.inputs[input] =
          reals != nullptr ? editor.Constant(Tensor::Floats({std::ssize(*reals)}, *reals))
          : integer != nullptr
              ? editor.Constant(Tensor::Ints(node.op == "TopK" ? Shape{1} : Shape{}, {integer, 1}))
          : std::holds_alternative<float>(value) ? editor.Scalar(std::get<float>(value))
                                                 : editor.List(std::get<Shape>(value));
    }
  }
}

void UpdateNode(GraphEditor& editor, Node& node, int64_t opset) {
  if (node.op == "Split" && std::ranges::count(node.outputs, kNoValue) == 0) {
    const size_t axis = ResolveAxis(node.Int("axis", 0), editor.At(node.inputs[0]).shape.size());
    Shape sizes;
    for (const ValueId id : node.outputs) sizes.push_back(editor.At(id).shape[axis]);
    node.attributes.erase("num_outputs");
    node.attributes["split"] = sizes;
  }
  MoveAttributes(editor, node, opset);
  if (node.op == "Scatter") node.op = "ScatterElements";
  if (node.op == "Upsample" || (node.op == "Resize" && node.opset < 11)) {
    node.op = "Resize";
    node.inputs = {node.inputs[0], kNoValue, node.inputs[1]};
    node.attributes["coordinate_transformation_mode"] = "asymmetric";
    node.attributes["nearest_mode"] = "floor";
  }
  for (ValueId& id : node.inputs) {
    if (node.op == "Resize" && id != kNoValue && Elements(editor.At(id).shape) == 0) id = kNoValue;
  }
  const bool is_old_broadcast = node.Has("broadcast");
  std::erase_if(node.attributes, [&](const auto& attribute) {
    const std::string& name = attribute.first;
    constexpr std::array kGone = {"broadcast", "consumed_inputs", "is_test", "spatial"};
    return name.starts_with("__") || std::ranges::count(kGone, name) != 0 ||
           (name == "axis" && is_old_broadcast) || (name == "saturate" && opset < 19) ||
           (name == "round_mode" && opset < 24);
  });
}

bool IsOtherFloat(DataType type) {
  return !Info(type).is_integer && type != DataType::kBool && type != DataType::kFloat;
}

// Returns the scores.
ValueId SpellScoreSteps(GraphEditor& editor, const Node& softmax) {
  ValueId scores = softmax.inputs[0];
  auto input = softmax.inputs.begin() + 1;
  for (const std::string& step : softmax.Get<Texts>(kScoreSteps, Texts())) {
    const ValueId other = *input++;
    scores = step == "Keep"      ? editor.Add("Where", {other, scores, *input++})
             : step == "Replace" ? editor.Add("Where", {other, *input++, scores})
                                 : editor.Add(step, {scores, other});
  }
  return scores;
}

void SpellSoftmax(GraphEditor& editor, const Node& node, int64_t opset) {
  const Shape shape = editor.At(node.outputs[0]).shape;
  size_t axis = ResolveAxis(node.Int("axis", node.opset >= 13 ? -1 : 1), shape.size());
  // Before opset 13 it spans all axes from `axis` on.
  const bool flattens = node.opset < 13 && axis + 1 < shape.size();
  ValueId scores = SpellScoreSteps(editor, node);
  if (flattens) {
    scores =
        editor.Reshape(scores, {Elements(shape, 0, axis), Elements(shape, axis, shape.size())});
    axis = 1;
  }
  ValueId result = editor.Add(node.op, {scores}, {{"axis", static_cast<int64_t>(axis)}});
  if (node.Has(kZeroIfAllMasked)) {
    const Shape axes = {static_cast<int64_t>(axis)};
    const ValueId most = opset >= 18 ? editor.Add("ReduceMax", {scores, editor.List(axes)})
                                     : editor.Add("ReduceMax", {scores}, {{"axes", axes}});
    const ValueId is_masked = editor.Add("Equal", {most, editor.Scalar(-INFINITY)});
    result = editor.Add("Where", {is_masked, editor.Scalar(0), result});
  }
  if (node.Has(kZeroIfNan)) {
    const ValueId is_nan = editor.Add("IsNaN", {result});
    result = editor.Add("Where", {is_nan, editor.Scalar(0), result});
  }
  if (flattens) editor.Reshape(result, shape);
  editor.EndWith(node.outputs[0]);
}

// An input keeps its type, and a Cast or a reduction still rounds to its own. Each is then cast to
// FP32.
void ComputeInFp32(Graph& graph) {
  GraphEditor editor(graph);
  const Attributes to_fp32 = {{"to", static_cast<int64_t>(DataType::kFloat)}};
  std::map<ValueId, ValueId> widened;
  editor.RewriteAll([&](Node node) {
    for (ValueId& id : node.inputs) {
      if (std::ranges::count(graph.inputs, id) == 0 || !IsOtherFloat(editor.At(id).type)) continue;
      if (!widened.contains(id)) widened[id] = editor.Add("Cast", {id}, to_fp32);
      id = widened[id];
    }
    const ValueId output = node.outputs[0];
    const bool is_cast = node.op == "Cast";
    if (!(is_cast || node.op.starts_with("Reduce") || node.op.starts_with("Global")) ||
        !IsOtherFloat(editor.At(output).type))
      return editor.Keep(node);
    ValueId rounded = editor.Add(node.op, node.inputs, node.attributes);
    if (!is_cast)
      rounded =
          editor.Add("Cast", {rounded}, {{"to", static_cast<int64_t>(editor.At(output).type)}});
    editor.Add("Cast", {rounded}, to_fp32);
    editor.EndWith(output);
  });
  for (ValueId id = 0; id < graph.values.size(); ++id) {
    Value& value = graph.values[id];
    if (!IsOtherFloat(value.type) || std::ranges::count(graph.inputs, id) != 0) continue;
    value.type = DataType::kFloat;
    if (value.constant)
      value.constant =
          std::make_shared<const Tensor>(Tensor::Floats(value.shape, value.constant->floats()));
  }
}

}  // namespace

void ToStandardForm(Graph& graph) {
  const int64_t opset = OpsetFor(graph);
  GraphEditor editor(graph);
  editor.RewriteAll([&](Node node) {
    if (node.op == "Softmax" || node.op == "LogSoftmax") return SpellSoftmax(editor, node, opset);
    UpdateNode(editor, node, opset);
    editor.Keep(std::move(node));
  });
  ComputeInFp32(graph);
  for (Node& node : graph.nodes) node.opset = opset;
}

}  // namespace mgs
