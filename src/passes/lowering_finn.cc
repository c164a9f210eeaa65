// The operators of QONNX and FINN that are others in disguise. ops/qonnx.cc has the rest.
#include <bit>
#include <cmath>

#include "layers/window.h"
#include "passes/lowering.h"
#include "util/fail.h"

namespace mgs {
namespace {

void ChannelsLast(GraphBuilder& builder, const Node& node) {
  const bool is_pool = node.op.find("MaxPool") != std::string::npos;
  const std::string op = is_pool ? "MaxPool" : node.op.substr(node.op.rfind('.') + 1);
  std::vector inputs = node.inputs;
  inputs.resize(std::max<size_t>(inputs.size(), 2), kNoValue);
  inputs[0] = ToChannelsFirst(builder, inputs[0]);
  if (op == "Conv") inputs[1] = ToChannelsFirst(builder, inputs[1]);
  builder.SetResult(ToChannelsLast(builder, builder.Emit(op, inputs, node.attributes)));
}

// Its operands are bits, and it counts those that are equal. With 0 taken as -1, that is half of K
// plus the dot product.
void XnorPopcountMatMul(GraphBuilder& builder, const Node& node) {
  const auto bipolar = [&](ValueId bits) {
    return builder.Emit("qonnx.BipolarQuant",
                        {builder.Emit("Sub", {bits, builder.Scalar(0.5)}), builder.Scalar(1)});
  };
  const ValueId product = builder.Emit("MatMul", {bipolar(node.Input(0)), bipolar(node.Input(1))});
  const auto length = static_cast<float>(builder.ShapeOf(node.Input(0)).back());
  builder.SetResult(Scaled(builder, builder.Emit("Add", {product, builder.Scalar(length)}), 0.5));
}

// It adds up integers, and shifts away as many low bits as it takes to fit `obits`.
void QuantAveragePool(GraphBuilder& builder, const Node& node) {
  constexpr int64_t kMostBits = 24;  // floats hold no more exactly
  constexpr int64_t kLargestKernel = 1 << 12;
  const auto kernel = node.Get<int64_t>("kernel");
  const auto input_bits = node.Get<int64_t>("ibits");
  const auto output_bits = node.Get<int64_t>("obits");
  if (kernel < 1 || kernel > kLargestKernel || std::min(input_bits, output_bits) < 1 ||
      std::max(input_bits, output_bits) > kMostBits) {
    Fail("its kernel, ibits or obits are out of range");
  }
  const std::string layout = node.Text("data_layout", "NCHW");
  if (layout != "NCHW" && layout != "NHWC") Fail("'{}' is not a data_layout", layout);
  const auto sum_bits =
      static_cast<int64_t>(std::bit_width(((uint64_t{1} << input_bits) - 1) * kernel * kernel));
  const ValueId maps = layout == "NHWC" ? ToChannelsFirst(builder, node.Input(0)) : node.Input(0);
  const ValueId mean = builder.Emit(
      "AveragePool", {maps},
      {{"kernel_shape", Shape(2, kernel)}, {"strides", Shape(2, node.Get<int64_t>("stride"))}});
  const ValueId sum =
      builder.Emit("Round", {Scaled(builder, mean, static_cast<float>(kernel * kernel))});
  const float shift =
      std::ldexp(1.0F, -static_cast<int>(std::max<int64_t>(sum_bits - output_bits, 0)));
  const std::string type = fmt::format("{}INT{}", node.Flag("signed") ? "" : "U", output_bits);
  const ValueId result = builder.Emit(
      kFinnTypeOp, {builder.Emit("Floor", {Scaled(builder, sum, shift)})}, {{"datatype", type}});
  builder.SetResult(layout == "NHWC" ? ToChannelsLast(builder, result) : result);
}

// Old files have one number for all axes.
Shape SizesOf(const Node& node, const char* name, size_t count,
              std::optional<int64_t> fallback = {}) {
  const auto found = node.attributes.find(name);
  const bool is_list =
      found != node.attributes.end() && std::holds_alternative<Shape>(found->second);
  Shape sizes = is_list ? node.Ints(name) : Shape(count, node.Get<int64_t>(name, fallback));
  if (sizes.size() != count) Fail("its {} {} must be {} numbers", name, ToString(sizes), count);
  return sizes;
}

// [batch, height, width, channels] to the pixels of each window, row by row, in the last axis.
void Im2Col(GraphBuilder& builder, const Node& node) {
  if (builder.ShapeOf(node.Input(0)).size() != 4)
    Fail("its input is not [batch, height, width, channels]");
  const Shape kernel = SizesOf(node, "kernel_size", 2);
  const Shape pads = SizesOf(node, "pad_amount", 4, 0);
  ValueId maps = builder.Emit("Pad", {node.Input(0)},
                              {{"pads", Shape{0, pads[0], pads[1], 0, 0, pads[2], pads[3], 0}},
                               {"value", static_cast<float>(node.Int("pad_value", 0))}});
  const Shape padded = builder.ShapeOf(maps);
  const Window window({.attributes = {{"strides", SizesOf(node, "stride", 2)},
                                      {"dilations", SizesOf(node, "dilations", 2, 1)}}},
                      {padded[0], padded[3], padded[1], padded[2]}, kernel);
  for (const int64_t axis : {2, 1}) {
    const WindowAxis& along = window.axes[axis];
    Tensor places(DataType::kInt64, {along.output, along.kernel});
    for (int64_t i = 0; i < std::ssize(places.elements<int64_t>()); ++i)
      places.SetInt(i, along.At(i / along.kernel, i % along.kernel));
    maps = builder.Emit("Gather", {maps, builder.Constant(std::move(places))}, {{"axis", axis}});
  }
  builder.SetResult(builder.Reshape(builder.Transpose(maps, {0, 1, 3, 2, 4, 5}), {0, 0, 0, -1}));
}

}  // namespace

LoweringTable FinnLowerings() {
  return {
      {"com.microsoft.NhwcMaxPool", ChannelsLast},
      {"qonnx.Im2Col", Im2Col},
      {"qonnx.MaxPoolNHWC", ChannelsLast},
      {"qonnx.QuantAvgPool2d", QuantAveragePool},
      {"qonnx.XnorPopcountMatMul", XnorPopcountMatMul},
      {"qonnx.channels_last.BatchNormalization", ChannelsLast},
      {"qonnx.channels_last.Conv", ChannelsLast},
      {"qonnx.channels_last.MaxPool", ChannelsLast},
  };
}

}  // namespace mgs
