// Integer operators as float ones between DequantizeLinear and QuantizeLinear. The layer's operands
// then have an Encoding, from which it recovers their codes exactly.
#include "layers/layer.h"
#include "numerics/fp8.h"
#include "passes/lowering.h"

namespace mgs {
namespace {

const Attributes kExact = {{kIntegerOperands, int64_t{1}}};
const Attributes kExactSums = {{kIntegerOperands, int64_t{1}}, {kIntegerResult, int64_t{1}}};
// The axes along which a MatMul's scales and zero points may vary.
constexpr int64_t kLeftAxis = -2;
constexpr int64_t kRightAxis = -1;

ValueId Dequantize(GraphBuilder& builder, ValueId codes, ValueId scale, ValueId zero_point,
                   int64_t axis = 0) {
  return builder.Emit("DequantizeLinear", {codes, scale, zero_point}, {{"axis", axis}});
}

// For the usual order of inputs: codes, scale, zero point.
ValueId DequantizeInput(GraphBuilder& builder, const Node& node, size_t first, int64_t axis = 0) {
  return Dequantize(builder, node.Input(first), node.Input(first + 1), node.Input(first + 2), axis);
}

// Without a zero point, the result has the type of the input `like`.
void SetQuantizedResult(GraphBuilder& builder, const Node& node, ValueId value, size_t scale,
                        size_t like = 0) {
  const auto type = static_cast<int64_t>(builder.TypeOf(node.Input(like)));
  builder.SetResult(builder.Emit("QuantizeLinear",
                                 {value, node.Input(scale), node.Input(scale + 1)},
                                 {{"output_dtype", type}}));
}

// An int32 bias is in units of the product of the two scales.
ValueId DequantizeBias(GraphBuilder& builder, ValueId bias, ValueId scale_a, ValueId scale_b) {
  if (bias == kNoValue) return kNoValue;
  return Dequantize(builder, bias, builder.Emit("Mul", {scale_a, scale_b}), kNoValue, -1);
}

// Emits `op`, which takes its channels first, for a node that may have them last.
ValueId EmitChannelsFirst(GraphBuilder& builder, const Node& node, const std::string& op,
                          std::vector<ValueId> inputs, Attributes attributes = {}) {
  attributes.insert(node.attributes.begin(), node.attributes.end());
  if (!node.Flag("channels_last")) return builder.Emit(op, inputs, attributes);
  inputs[0] = ToChannelsFirst(builder, inputs[0]);
  return ToChannelsLast(builder, builder.Emit(op, inputs, attributes));
}

void QLinearConv(GraphBuilder& builder, const Node& node) {
  const std::vector inputs = {DequantizeInput(builder, node, 0), DequantizeInput(builder, node, 3),
                              DequantizeBias(builder, node.Input(8), node.Input(1), node.Input(4))};
  SetQuantizedResult(builder, node, EmitChannelsFirst(builder, node, "Conv", inputs, kExact), 6);
}

void QLinearMatMul(GraphBuilder& builder, const Node& node) {
  const std::vector inputs = {DequantizeInput(builder, node, 0, kLeftAxis),
                              DequantizeInput(builder, node, 3, kRightAxis)};
  SetQuantizedResult(builder, node, builder.Emit("MatMul", inputs, kExact), 6);
}

void QGemm(GraphBuilder& builder, const Node& node) {
  const ValueId a = DequantizeInput(builder, node, 0);
  const ValueId b = DequantizeInput(builder, node, 3, node.Flag("transB") ? 0 : 1);
  Node gemm = node;
  gemm.attributes["beta"] = node.Float("alpha", 1);
  const ValueId bias = DequantizeBias(builder, node.Input(6), node.Input(1), node.Input(4));
  const ValueId result = EmitGemm(builder, gemm, a, b, bias, kExact);
  if (node.Input(7) == kNoValue) return builder.SetResult(result);
  SetQuantizedResult(builder, node, result, 7);
}

ValueId WithoutZeroPoint(GraphBuilder& builder, ValueId codes, ValueId zero_point, int64_t axis) {
  return Dequantize(builder, codes, builder.Scalar(1), zero_point, axis);
}

void ConvInteger(GraphBuilder& builder, const Node& node) {
  const std::vector inputs = {WithoutZeroPoint(builder, node.Input(0), node.Input(2), 1),
                              WithoutZeroPoint(builder, node.Input(1), node.Input(3), 0)};
  builder.SetResult(EmitChannelsFirst(builder, node, "Conv", inputs, kExactSums));
}

ValueId IntegerProduct(GraphBuilder& builder, ValueId a, ValueId b, ValueId a_zero,
                       ValueId b_zero) {
  const std::vector inputs = {WithoutZeroPoint(builder, a, a_zero, kLeftAxis),
                              WithoutZeroPoint(builder, b, b_zero, kRightAxis)};
  return builder.Emit("MatMul", inputs, kExactSums);
}

void MatMulInteger(GraphBuilder& builder, const Node& node) {
  builder.SetResult(
      IntegerProduct(builder, node.Input(0), node.Input(1), node.Input(2), node.Input(3)));
}

void MatMulIntegerToFloat(GraphBuilder& builder, const Node& node) {
  builder.SetResult(EmitScaledProduct(builder, node));
}

void DynamicQuantizeMatMul(GraphBuilder& builder, const Node& node) {
  const std::vector a = {builder.NewValue(), builder.NewValue(), builder.NewValue()};
  builder.Emit(
      {node.name, "DynamicQuantizeLinear", node.source_op, node.opset, {node.Input(0)}, a, {}});
  Node product;
  product.inputs = {a[0], node.Input(1), a[1], node.Input(2), a[2], node.Input(3), node.Input(4)};
  MatMulIntegerToFloat(builder, product);
}

std::string FloatOp(const Node& node) {
  return node.op.substr(sizeof("com.microsoft.QLinear") - 1);
}

void QLinearUnary(GraphBuilder& builder, const Node& node) {
  const ValueId input = DequantizeInput(builder, node, 0);
  SetQuantizedResult(builder, node, EmitChannelsFirst(builder, node, FloatOp(node), {input}), 3);
}

void QLinearSoftmax(GraphBuilder& builder, const Node& node) {
  const int64_t opset = node.Int("opset", node.opset);
  const ValueId input = DequantizeInput(builder, node, 0);
  const ValueId result =
      builder.EmitUnder(opset, "", "Softmax", {input}, {{"axis", node.Int("axis", -1)}});
  SetQuantizedResult(builder, node, result, 3);
}

void QLinearBinary(GraphBuilder& builder, const Node& node) {
  const std::vector inputs = {DequantizeInput(builder, node, 0), DequantizeInput(builder, node, 3)};
  SetQuantizedResult(builder, node, builder.Emit(FloatOp(node), inputs), 6);
}

void QLinearWhere(GraphBuilder& builder, const Node& node) {
  const std::vector inputs = {node.Input(0), DequantizeInput(builder, node, 1),
                              DequantizeInput(builder, node, 4)};
  SetQuantizedResult(builder, node, builder.Emit("Where", inputs), 7, 1);
}

void QLinearConcat(GraphBuilder& builder, const Node& node) {
  std::vector<ValueId> inputs;
  for (size_t first = 2; first < node.inputs.size(); first += 3) {
    inputs.push_back(DequantizeInput(builder, node, first));
  }
  SetQuantizedResult(builder, node, builder.Emit("Concat", inputs, node.attributes), 0, 2);
}

}  // namespace

ValueId EmitScaledProduct(GraphBuilder& builder, const Node& node) {
  const ValueId sums =
      IntegerProduct(builder, node.Input(0), node.Input(1), node.Input(4), node.Input(5));
  const ValueId scale = builder.Emit("Mul", {node.Input(2), node.Input(3)});
  const ValueId floats = CastTo(builder, sums, DataType::kFloat);
  return PlusOptional(builder, builder.Emit("Mul", {floats, scale}), node.Input(6));
}

LoweringTable QuantizedLowerings() {
  return {
      {"ConvInteger", ConvInteger},
      {"MatMulInteger", MatMulInteger},
      {"QLinearConv", QLinearConv},
      {"QLinearMatMul", QLinearMatMul},
      {"com.microsoft.DynamicQuantizeMatMul", DynamicQuantizeMatMul},
      {"com.microsoft.MatMulIntegerToFloat", MatMulIntegerToFloat},
      {"com.microsoft.QGemm", QGemm},
      {"com.microsoft.QLinearAdd", QLinearBinary},
      {"com.microsoft.QLinearAveragePool", QLinearUnary},
      {"com.microsoft.QLinearConcat", QLinearConcat},
      {"com.microsoft.QLinearConv", QLinearConv},
      {"com.microsoft.QLinearGlobalAveragePool", QLinearUnary},
      {"com.microsoft.QLinearLeakyRelu", QLinearUnary},
      {"com.microsoft.QLinearMul", QLinearBinary},
      {"com.microsoft.QLinearReduceMean", QLinearUnary},
      {"com.microsoft.QLinearSigmoid", QLinearUnary},
      {"com.microsoft.QLinearSoftmax", QLinearSoftmax},
      {"com.microsoft.QLinearWhere", QLinearWhere},
  };
}

}  // namespace mgs
