// Integer operators as float ones between DequantizeLinear and QuantizeLinear. The layer's operands
// then have an Encoding, from which it recovers their codes exactly.
#include <algorithm>

#include "layers/layer.h"
#include "numerics/fp8.h"
#include "passes/lowering.h"
#include "util/fail.h"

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

DataType TypeOfCodes(int64_t bits) {
  if (bits != 2 && bits != 4 && bits != 8)
    Fail("its weights have {} bits, and not 2, 4 or 8", bits);
  return bits == 2 ? DataType::kUint2 : bits == 4 ? DataType::kUint4 : DataType::kUint8;
}

// The first `count` codes of each of `rows` rows of packed bytes, the lowest bits first.
ValueId UnpackedCodes(GraphBuilder& builder, ValueId packed, DataType type, int64_t rows,
                      int64_t count) {
  const Tensor* bytes = builder.graph().Constant(packed);
  const int64_t bits = Info(type).bits;
  Tensor codes(type, {rows, count});
  const int64_t row_bytes = bytes == nullptr || rows == 0 ? 0 : Elements(bytes->shape()) / rows;
  if (bytes == nullptr || bytes->type() != DataType::kUint8 || row_bytes * 8 < count * bits) {
    Fail("its weights or zero points are not {} constant rows of {} packed codes", rows, count);
  }
  float* code = codes.floats().data();
  for (int64_t row = 0; row < rows; ++row) {
    const float* packed_row = bytes->floats().data() + row * row_bytes;
    for (int64_t bit = 0; bit < count * bits; bit += bits)
      *code++ =
          static_cast<float>(static_cast<int>(packed_row[bit / 8]) >> bit % 8 & ((1 << bits) - 1));
  }
  return builder.Constant(std::move(codes));
}

// Whether a constant has one value for each of `rows` rows, however often it repeats it.
bool IsEvenInRows(const Tensor* values, size_t rows) {
  if (values == nullptr) return false;
  const size_t length = std::max<size_t>(values->size() / rows, 1);
  for (size_t i = 0; i < values->size(); ++i) {
    if (values->RealAt(i) != values->RealAt(i - i % length)) return false;
  }
  return true;
}

// Weights of a few bits, with a scale for each block of each output's K weights.
void MatMulNBits(GraphBuilder& builder, const Node& node) {
  const auto length = node.Get<int64_t>("K");
  const auto outputs = node.Get<int64_t>("N");
  const auto block = node.Get<int64_t>("block_size");
  const int64_t bits = node.Int("bits", 4);
  const DataType type = TypeOfCodes(bits);
  if (node.Flag("weight_prepacked")) Fail("its weights are packed for one device");
  if (std::min({length, outputs, block}) < 1 || std::max({length, outputs, block}) > INT32_MAX)
    Fail("its K, N or block_size is out of range");
  const int64_t blocks = CeilDiv(length, block);
  const ValueId codes = UnpackedCodes(builder, node.Input(1), type, outputs, length);
  ValueId zero = node.Input(3) == kNoValue ? builder.Scalar(static_cast<float>(1 << (bits - 1)))
                                           : node.Input(3);
  if (builder.TypeOf(zero) == DataType::kUint8)
    zero = UnpackedCodes(builder, zero, type, outputs, blocks);
  const bool is_reordered = node.Input(4) != kNoValue;
  // ONNX Runtime's optimiser writes a scale for each output as many equal ones.
  const bool is_even = IsEvenInRows(builder.graph().Constant(node.Input(2)), outputs) &&
                       IsEvenInRows(builder.graph().Constant(zero), outputs);
  const auto of_blocks = [&](ValueId values) {
    if (Elements(builder.ShapeOf(values)) == 1) return values;
    values = builder.Reshape(values, {outputs, blocks});
    if (!is_even && !is_reordered) return values;
    return builder.Emit("Gather", {values, is_even ? builder.Integer(0) : node.Input(4)},
                        {{"axis", int64_t{1}}});
  };
  const Attributes layout = {{"axis", int64_t{is_even ? 0 : 1}},
                             {"block_size", is_even        ? 0
                                            : is_reordered ? 1
                                                           : block}};
  const ValueId weights =
      builder.Emit("DequantizeLinear", {codes, of_blocks(node.Input(2)), of_blocks(zero)}, layout);
  builder.SetResult(PlusOptional(
      builder, builder.Emit("MatMul", {node.Input(0), builder.Transpose(weights, {1, 0})}),
      node.Input(5)));
}

// A table with a scale for each block. Codes of uint8 are packed along the last axis.
void GatherBlockQuantized(GraphBuilder& builder, const Node& node) {
  ValueId codes = node.Input(0);
  ValueId zero = node.Input(3);
  const int64_t axis = node.Int("quantize_axis", 1);
  if (builder.TypeOf(codes) == DataType::kUint8) {
    const int64_t bits = node.Int("bits", 4);
    const auto unpacked = [&](ValueId packed, const Shape& shape) {
      return builder.Reshape(UnpackedCodes(builder, packed, TypeOfCodes(bits),
                                           Elements(shape, 0, shape.size() - 1), shape.back()),
                             shape);
    };
    Shape shape = builder.ShapeOf(codes);
    if (ResolveAxis(axis, shape.size()) + 1 != shape.size() || Elements(shape) == 0 ||
        builder.ShapeOf(node.Input(2)).size() != shape.size()) {
      Fail("its table of shape {} is not packed along its last axis", ToString(shape));
    }
    shape.back() *= 8 / Info(TypeOfCodes(bits)).bits;
    codes = unpacked(codes, shape);
    zero = zero == kNoValue ? builder.Scalar(static_cast<float>(1 << (bits - 1)))
                            : unpacked(zero, builder.ShapeOf(node.Input(2)));
  }
  const ValueId table = builder.Emit("DequantizeLinear", {codes, node.Input(2), zero},
                                     {{"axis", axis}, {"block_size", node.Int("block_size", 128)}});
  builder.SetResult(
      builder.Emit("Gather", {table, node.Input(1)}, {{"axis", node.Int("gather_axis", 0)}}));
}

// TensorRT's E4M3 quantizers, from before ONNX had the type. Between them it is declared as uint8.
void TensorRtQuantize(GraphBuilder& builder, const Node& node) {
  Attributes attributes = node.attributes;
  attributes["output_dtype"] = static_cast<int64_t>(DataType::kE4m3);
  builder.SetResult(builder.Emit("QuantizeLinear", node.inputs, attributes));
}

void TensorRtDequantize(GraphBuilder& builder, const Node& node) {
  ValueId codes = node.Input(0);
  if (const Tensor* bytes = builder.graph().Constant(codes);
      bytes != nullptr && bytes->info().is_integer) {
    Tensor values(DataType::kE4m3, bytes->shape());
    for (size_t i = 0; i < values.size(); ++i)
      values.floats()[i] = kE4m3.Decode(static_cast<uint8_t>(bytes->IntAt(i)));
    codes = builder.Constant(std::move(values));
  }
  if (builder.TypeOf(codes) != DataType::kE4m3) Fail("its input is not from TRT_FP8QuantizeLinear");
  builder.SetResult(builder.Emit("DequantizeLinear", {codes, node.Input(1)}, node.attributes));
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
  const ValueId floats =
      builder.Emit("Cast", {sums}, {{"to", static_cast<int64_t>(DataType::kFloat)}});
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
      {"com.microsoft.MatMulNBits", MatMulNBits},
      {"com.microsoft.GatherBlockQuantized", GatherBlockQuantized},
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
      {"trt.TRT_FP8DequantizeLinear", TensorRtDequantize},
      {"trt.TRT_FP8QuantizeLinear", TensorRtQuantize},
  };
}

}  // namespace mgs
