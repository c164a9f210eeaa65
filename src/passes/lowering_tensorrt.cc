// TensorRT's quantizers as ONNX's. They date from before ONNX had their types, so files declare
// codes and scales as bytes.
#include "numerics/fp8.h"
#include "passes/lowering.h"
#include "util/fail.h"

namespace mgs {
namespace {

bool IsMxQuantizer(const Node& node) { return node.op.starts_with("trt.TRT_MX"); }

ValueId TensorRtScale(GraphBuilder& builder, const Node& node) {
  const ValueId scale = node.Input(1);
  const DataType type = builder.TypeOf(scale);
  if (!IsMxQuantizer(node) || type == DataType::kE8m0) return scale;
  if (type != DataType::kUint8) {
    Fail("its scale is {}, and not E8M0; Model Optimizer's export has not yet compressed it",
         Info(type).name);
  }
  const ValueId exponent =
      builder.Emit("Sub", {CastTo(builder, scale, DataType::kFloat), builder.Scalar(kE8m0Bias)});
  return builder.Emit("Pow", {builder.Scalar(2), exponent});
}

Attributes TensorRtAttributes(const Node& node) {
  Attributes attributes = node.attributes;
  if (IsMxQuantizer(node)) attributes.insert({{"axis", int64_t{-1}}, {"block_size", int64_t{32}}});
  return attributes;
}

void TensorRtQuantize(GraphBuilder& builder, const Node& node) {
  Attributes attributes = TensorRtAttributes(node);
  attributes.emplace("output_dtype", static_cast<int64_t>(DataType::kE4m3));
  attributes["precision"] = static_cast<int64_t>(DataType::kFloat);
  builder.SetResult(
      builder.Emit("QuantizeLinear", {node.Input(0), TensorRtScale(builder, node)}, attributes));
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
  if (builder.TypeOf(codes) != DataType::kE4m3)
    Fail("its input is {}, and not E4M3 or from a quantizer", Info(builder.TypeOf(codes)).name);
  builder.SetResult(builder.Emit("DequantizeLinear", {codes, TensorRtScale(builder, node)},
                                 TensorRtAttributes(node)));
}

// It marks weights that are to become NVFP4, under a scale that their largest magnitude gives.
void TensorRtNvfp4Weights(GraphBuilder& builder, const Node& node) {
  const ValueId largest = builder.Emit(
      "ReduceMax", {builder.Emit("Abs", {CastTo(builder, node.Input(0), DataType::kFloat)})},
      {{"keepdims", int64_t{0}}});
  const ValueId overall = builder.Emit("Div", {largest, builder.Scalar(kE2m1.max * kE4m3.max)});
  const Attributes layout = {{"axis", int64_t{-1}}, {"block_size", node.Int("block_size", 16)}};
  const std::vector parts = {builder.NewValue(), builder.NewValue()};
  builder.Emit({node.name,
                "trt.TRT_FP4DynamicQuantize",
                node.source_op,
                node.opset,
                {node.Input(0), overall},
                parts,
                layout});
  const ValueId scales = builder.Emit("DequantizeLinear", {parts[1], overall});
  builder.SetResult(builder.Emit("DequantizeLinear", {parts[0], scales}, layout));
}

}  // namespace

LoweringTable TensorRtLowerings() {
  return {{"trt.TRT_FP4QDQ", TensorRtNvfp4Weights},
          {"trt.TRT_FP8DequantizeLinear", TensorRtDequantize},
          {"trt.TRT_FP8QuantizeLinear", TensorRtQuantize},
          {"trt.TRT_MXFP8DequantizeLinear", TensorRtDequantize},
          {"trt.TRT_MXFP8QuantizeLinear", TensorRtQuantize}};
}

}  // namespace mgs
