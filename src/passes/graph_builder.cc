#include "passes/graph_builder.h"

#include <algorithm>
#include <utility>

#include "ops/op.h"
#include "passes/encodings.h"
#include "passes/lowering.h"
#include "passes/prepare.h"
#include "passes/ranges.h"
#include "util/limits.h"
#include "util/stop.h"

namespace mgs {
namespace {

// What the graph proves about the node's outputs. A value's range decides which activations are
// unsigned. Its encoding carries a model's own quantization to its layers.
void InferValueFacts(Graph& graph, const Node& node) {
  for (size_t index = 0; index < node.outputs.size(); ++index) {
    if (node.outputs[index] == kNoValue) continue;
    Value& value = graph.values[node.outputs[index]];
    value.range = WithinType(InferRange(graph, node, index), value.type);
    if (index != 0 && node.op != "Split") continue;
    value.encoding = InferEncoding(graph, node);
    value.is_quantized = value.encoding || StaysQuantized(graph, node);
    value.was_quantized = value.is_quantized || ComesFromQuantized(graph, node);
  }
}

}  // namespace

bool IsSupported(const std::string& op) {
  return op == "If" || Operators().contains(op) || Lowerings().contains(op);
}

void GraphBuilder::AddModel() {
  constants_.ExpectReads(graph_);
  for (Node& node : std::exchange(graph_.nodes, {})) {
    ThrowIfStopped();
    std::vector<ValueId> inputs = node.inputs;
    for (ValueId& id : inputs) id = Resolve(id);
    const std::vector<ValueId> outputs = node.outputs;
    const ValueId first_new = graph_.values.size();
    AddFromModel(std::move(node));
    constants_.FreeAfter(graph_, inputs, outputs, first_new);
  }
}

void GraphBuilder::AddFromModel(Node node) {
  PrefixErrors(node.Label(), [&] {
    if (!IsSupported(node.op)) Fail("the operator {} is not supported", node.op);
    CheckSignature(node);
    if (node.op == "If") AddBranch(node);
  });
  if (node.op != "If") Add(std::move(node));
}

void GraphBuilder::AddBranch(const Node& node) {
  const Tensor* condition = graph_.Constant(Resolve(node.Input(0)));
  if (condition == nullptr)
    Fail("its condition depends on the input's values, and not only on shapes");
  const auto branch = node.Get<std::shared_ptr<const Branch>>(
      condition->Scalar() != 0 ? "then_branch" : "else_branch");
  if (branch->outputs.size() != node.outputs.size())
    Fail("its branch has {} outputs, and not {}", branch->outputs.size(), node.outputs.size());
  for (const Node& inner : branch->nodes) {
    if (std::ranges::count(inner.outputs, kNoValue) != std::ssize(inner.outputs))
      AddFromModel(inner);
  }
  current_ = node;
  for (size_t output = 0; output < node.outputs.size(); ++output)
    SetResult(Resolve(branch->outputs[output]), output);
}

void GraphBuilder::Add(Node node) {
  for (ValueId& id : node.inputs) id = Resolve(id);
  current_ = node;
  PrefixErrors(node.Label(), [&] {
    AlignOldBroadcast(*this, node);
    const auto lowering = Lowerings().find(node.op);
    lowering != Lowerings().end() ? lowering->second(*this, node) : Emit(node);
    for (const ValueId id : node.outputs) {
      const bool emitted = lowering == Lowerings().end() || replacements_.contains(id);
      if (id != kNoValue && !emitted) Fail("its output '{}' is not supported", At(id).name);
    }
  });
}

void GraphBuilder::Finish() {
  for (ValueId& id : graph_.outputs) id = Resolve(id);
  RemoveUnused(graph_);
}

ValueId GraphBuilder::EmitUnder(int64_t opset, std::string_view suffix, std::string op,
                                std::vector<ValueId> inputs, Attributes attributes) {
  const ValueId output = NewValue();
  Emit({current_.name + std::string(suffix),
        std::move(op),
        current_.source_op,
        opset,
        std::move(inputs),
        {output},
        std::move(attributes)});
  return output;
}

ValueId GraphBuilder::Emit(std::string op, std::vector<ValueId> inputs, Attributes attributes) {
  return EmitUnder(current_.opset, "", std::move(op), std::move(inputs), std::move(attributes));
}

std::vector<Tensor> GraphBuilder::Run(const Node& node, bool on_constants) {
  if (zeros_.size() < node.inputs.size()) zeros_.resize(node.inputs.size());
  std::vector<const Tensor*> inputs;
  for (const ValueId id : node.inputs) {
    const Tensor* input = graph_.Constant(id);
    if (id != kNoValue && input == nullptr) {
      auto& [stand_in, zeroed] = zeros_[inputs.size()];
      stand_in.Reset(At(id).type, At(id).shape);
      const size_t bytes =
          stand_in.size() * (stand_in.holds_int64() ? sizeof(int64_t) : sizeof(float));
      if (bytes > zeroed) stand_in.FillWithZeros();
      zeroed = std::max(zeroed, bytes);
      input = &stand_in;
    }
    inputs.push_back(input);
  }
  std::vector<Tensor> results(node.outputs.size());
  std::vector<Tensor*> outputs(results.size());
  std::ranges::transform(results, outputs.begin(), [](Tensor& result) { return &result; });
  Operators().at(node.op)({graph_, node, inputs, outputs, SimdTargets().front(), !on_constants});
  return results;
}

void GraphBuilder::Emit(Node node) {
  const bool reads_only_shape = node.op == "Shape" || node.op == "Size";
  const bool folds = reads_only_shape || std::ranges::all_of(node.inputs, [&](ValueId id) {
                       return id == kNoValue || At(id).constant;
                     });
  std::vector<Tensor> results = Run(node, folds);
  for (size_t index = 0; index < results.size(); ++index) {
    if (node.outputs[index] == kNoValue) continue;
    Value& value = graph_.values[node.outputs[index]];
    Tensor& result = results[index];
    if (!result.has_shape()) Fail("its output '{}' is not supported", value.name);
    elements_ += static_cast<int64_t>(result.size());
    if (elements_ > limits::kGraphElements) {
      Fail("the graph's tensors are past the limit of {} elements", limits::kGraphElements);
    }
    value.type = result.type();
    value.shape = result.shape();
    if (folds) value.constant = std::make_shared<const Tensor>(std::move(result));
  }
  InferValueFacts(graph_, node);
  roundings_.Follow(graph_, node);
  if (folds) return;
  for (const ValueId id : node.inputs) constants_.Keep(graph_, id);
  graph_.nodes.push_back(std::move(node));
}

ValueId GraphBuilder::Scalar(float value) { return Constant(Tensor::Floats({}, {&value, 1})); }

ValueId GraphBuilder::Slice(ValueId input, int64_t axis, int64_t start, int64_t end) {
  return Emit("Slice", {input},
              {{"starts", Shape{start}}, {"ends", Shape{end}}, {"axes", Shape{axis}}});
}

ValueId GraphBuilder::Reshape(ValueId input, const Shape& shape) {
  return Emit("Reshape", {input}, {{"shape", shape}});
}

ValueId GraphBuilder::Transpose(ValueId input, const Shape& order) {
  return Emit("Transpose", {input}, {{"perm", order}});
}

void GraphBuilder::SetResult(ValueId value, size_t output) {
  At(value);  // refuses a missing one
  if (!current_.Wants(output)) return;
  replacements_[current_.outputs[output]] = value;
  constants_.Replace(current_.outputs[output], value);
}

const Value& GraphBuilder::At(ValueId id) const {
  if (id == kNoValue) Fail("an input is missing");
  return graph_.values[id];
}

ValueId GraphBuilder::Resolve(ValueId id) const {
  const auto found = replacements_.find(id);
  return found == replacements_.end() ? id : found->second;
}

}  // namespace mgs
