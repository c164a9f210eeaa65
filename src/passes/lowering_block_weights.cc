// ONNX Runtime's operators whose weights are packed codes, with a scale for each block of them.
#include <algorithm>

#include "passes/lowering.h"
#include "util/fail.h"

namespace mgs {
namespace {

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

// What the codes of bitsandbytes stand for: first in its FP4, and then in NF4.
constexpr std::array<std::array<float, 16>, 2> kBnbValues = {{
    {0, 1 / 192.0F, 2 / 3.0F, 1, 1 / 3.0F, 0.5F, 1 / 6.0F, 0.25F,  //
     0, -1 / 192.0F, -2 / 3.0F, -1, -1 / 3.0F, -0.5F, -1 / 6.0F, -0.25F},
    {-1, -0.6961928F, -0.52507305F, -0.3949175F, -0.28444138F, -0.18477343F, -0.091050036F, 0,
     0.0795803F, 0.1609302F, 0.2461123F, 0.33791524F, 0.44070983F, 0.562617F, 0.72295684F, 1},
}};

// Its blocks run on from row to row, and a byte has its first code in the high bits.
void MatMulBnb4(GraphBuilder& builder, const Node& node) {
  const auto length = node.Get<int64_t>("K");
  const auto outputs = node.Get<int64_t>("N");
  const auto block = node.Get<int64_t>("block_size");
  const auto kind = node.Get<int64_t>("quant_type");
  if (!node.Flag("transB", true)) Fail("transB=0, which is for training, is not supported");
  if (kind != 0 && kind != 1) Fail("its quant_type is {}, and not 0 for FP4 or 1 for NF4", kind);
  if (std::min({length, outputs, block}) < 1) Fail("its K, N or block_size is out of range");
  const int64_t count = Elements(Shape{outputs, length});
  const Tensor* bytes = builder.graph().Constant(node.Input(1));
  if (bytes == nullptr || bytes->type() != DataType::kUint8 ||
      Elements(bytes->shape()) != CeilDiv<int64_t>(count, 2)) {
    Fail("its weights are not {} constant packed codes", count);
  }
  Tensor values(DataType::kFloat, {count});
  const float* packed = bytes->floats().data();
  float* value = values.floats().data();
  for (int64_t i = 0; i < count; ++i)
    value[i] = kBnbValues[kind][static_cast<int>(packed[i / 2]) >> (i % 2 == 0 ? 4 : 0) & 15];
  const ValueId flat =
      builder.Emit("DequantizeLinear",
                   {builder.Constant(std::move(values)),
                    builder.Reshape(node.Input(2), {CeilDiv(count, std::min(block, count))})},
                   {{"axis", int64_t{0}}, {"block_size", block}});
  const ValueId weights = TransposedMatrices(builder, builder.Reshape(flat, {outputs, length}));
  builder.SetResult(builder.Emit("MatMul", {node.Input(0), weights}));
}

}  // namespace

LoweringTable BlockWeightLowerings() {
  return {{"com.microsoft.GatherBlockQuantized", GatherBlockQuantized},
          {"com.microsoft.MatMulBnb4", MatMulBnb4},
          {"com.microsoft.MatMulNBits", MatMulNBits}};
}

}  // namespace mgs
