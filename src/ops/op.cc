#include "ops/op.h"

#include "layers/cpu/slabs.h"

namespace mgs {
namespace {

// For shapes and for folding constants. The executor prepares layers once, and runs them itself.
void RunLayer(const Op& op) {
  const Layer layer(op.graph, op.node);
  const LayerLayout layout(layer.shape);  // which refuses one that is too large
  if (op.node.Has(kIntegerResult)) {
    if (!op.shapes_only) Fail("an integer product of two constants is not supported");
    op.Output(DataType::kInt32, layer.shape.output_shape);
    return;
  }
  Tensor& output = op.Output(op.Input(0).type(), layer.shape.output_shape);
  if (op.shapes_only) return;
  LayerContext context(op.isa, 1);
  RunInFp32(layout, {&op.Input(layer.operands[0].input), &op.Input(layer.operands[1].input)},
            layer.fp32_stage, context, output);
}

}  // namespace

const Tensor& Op::Input(size_t index) const {
  const Tensor* tensor = Optional(index);
  if (tensor == nullptr) Fail("its input {} is missing", index);
  return *tensor;
}

const Tensor* Op::Parameter(size_t index) const {
  if (Optional(index) != nullptr && graph.Constant(node.inputs[index]) == nullptr) {
    Fail("its input '{}' depends on the input's values; shapes that do are not supported",
         graph.values[node.inputs[index]].name);
  }
  return Optional(index);
}

std::optional<Shape> Op::List(std::string_view attribute, size_t index) const {
  if (const Tensor* tensor = Parameter(index)) return tensor->ToInts();
  if (node.Has(attribute)) return node.Ints(attribute);
  return {};
}

Shape Op::RequiredList(std::string_view attribute, size_t index) const {
  std::optional<Shape> list = List(attribute, index);
  if (!list) Fail("its '{}' is missing", attribute);
  return std::move(*list);
}

Tensor& Op::Output(DataType type, Shape shape, size_t index) const {
  outputs[index]->Reset(type, std::move(shape));
  return *outputs[index];
}

void RequireSameType(const Tensor& a, const Tensor& b) {
  // All float types are computed in FP32, so they mix freely.
  if (a.type() != b.type() && (a.info().is_integer || b.info().is_integer)) {
    Fail("its inputs have different types, {} and {}", a.info().name, b.info().name);
  }
}

bool MayOverwrite(const Graph& graph, const Node& node, size_t input) {
  using Ops = std::set<std::string_view>;
  static const Ops reshaping = {"Flatten", "Reshape", "Squeeze", "Unsqueeze"};
  static const Ops unary = {"Cast", "Erf", "Gelu", "Neg", "Sigmoid", "Softmax", "Tanh"};
  static const Ops binary = {"Add", "Div", "Mul", "Sub"};
  if (!node.Wants(0)) return false;
  if (reshaping.contains(node.op)) return input == 0;
  const Value& from = graph.values[node.inputs[input]];
  const Value& to = graph.values[node.outputs[0]];
  return from.type == DataType::kFloat && to.type == from.type && to.shape == from.shape &&
         (binary.contains(node.op) || (input == 0 && unary.contains(node.op)));
}

const OpTable& Operators() {
  static const OpTable table = [] {
    OpTable all = {{"Conv", RunLayer}, {"MatMul", RunLayer}};
    for (const auto part :
         {ActivationOps, ArithmeticOps, BlockQuantizerOps, IndexingOps, NormalizationOps, PoolOps,
          QonnxOps, QuantizationOps, ReductionOps, ResizeOps, ShapeOps, SoftmaxOps, SpectrumOps}) {
      all.merge(part());
    }
    return all;
  }();
  return table;
}

}  // namespace mgs
