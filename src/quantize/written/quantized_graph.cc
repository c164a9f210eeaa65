#include "quantize/written/quantized_graph.h"

#include <cmath>

#include "graph/graph_editor.h"
#include "layers/rotation.h"
#include "numerics/settings.h"

namespace mgs {
namespace {

class LayerWriter {
 public:
  LayerWriter(GraphEditor& editor, const Layer& layer, const QuantizedLayer* quantized,
              QuantizerForm form)
      : editor_(editor), layer_(layer), quantized_(quantized), form_(form) {}

  void Write(Node node) {
    const ValueId output = std::exchange(node.outputs[0], editor_.NewValue());
    const OutputStage& stage = quantized_ != nullptr ? quantized_->stage : layer_.fp32_stage;
    node.inputs.resize(2);
    for (size_t side = 0; side < 2 && quantized_ != nullptr; ++side) {
      ValueId& input = node.inputs[layer_.operands[side].input];
      input = quantized_->operands[side].codes ? Weights(side, input) : Activations(side, input);
    }
    node.attributes.erase(kFusedMin);
    node.attributes.erase(kFusedMax);
    const bool has_bias = std::ranges::any_of(stage.bias, [](float each) { return each != 0; });
    const bool is_conv = layer_.shape.window.has_value();
    if (has_bias && is_conv) node.inputs.push_back(Bias(stage));
    ValueId result = node.outputs[0];
    editor_.Keep(std::move(node));
    if (has_bias && !is_conv) result = editor_.Add("Add", {result, Bias(stage)});
    const auto bound = [&](float value) {
      return std::isinf(value) ? kNoValue : editor_.Scalar(value);
    };
    if (stage.clamp == Clamp{.min = 0}) {
      editor_.Add("Relu", {result});
    } else if (stage.clamp != Clamp()) {
      editor_.Add("Clip", {result, bound(stage.clamp.min), bound(stage.clamp.max)});
    }
    editor_.EndWith(output);
  }

 private:
  ValueId Bias(const OutputStage& stage) {
    const LayerShape& shape = layer_.shape;
    Shape sizes = {std::ssize(stage.bias)};
    if (!shape.window && !shape.channels_in_lanes &&
        editor_.At(layer_.operands[kLaneOperand].value).shape.size() > 1)
      sizes.push_back(1);
    return editor_.Constant(
        Tensor::Floats(shape.output_shape.empty() ? Shape() : sizes, stage.bias));
  }

  int BitsOf(size_t side) const {
    const Numerics& numerics = quantized_->numerics;
    return side == layer_.weight_side() ? numerics.weight_bits : numerics.act_bits;
  }

  ValueId Quant(ValueId input, ValueId scale, int bits, CodeRange codes) {
    const bool is_signed = codes.min < 0;
    return editor_.Add("qonnx.Quant", {input, scale, editor_.Scalar(0), editor_.Scalar(bits)},
                       {{"signed", int64_t{is_signed ? 1 : 0}},
                        {"narrow", int64_t{is_signed && codes.min == -codes.max ? 1 : 0}},
                        {"rounding_mode", "ROUND"}});
  }

  // The Clip is what tells a reader the width.
  ValueId Clipped(ValueId stored, CodeRange range, DataType type) {
    if (range.min == Info(type).min() && range.max == Info(type).max()) return stored;
    return editor_.Add("Clip",
                       {stored, editor_.Scalar(range.min, type), editor_.Scalar(range.max, type)});
  }

  ValueId Weights(size_t side, ValueId original) {
    const QuantizedOperand& operand = quantized_->operands[side];
    const auto& [scales, run] = operand.scales;
    const Value before = editor_.At(original);
    const size_t axis = layer_.operands[side].channel_axis;
    const bool is_qdq = form_ == QuantizerForm::kQdq;
    // A model's own weights may have any codes.
    CodeRange range = CodeRange::Symmetric(BitsOf(side));
    if (operand.range.min < range.min || operand.range.max > range.max)
      range = before.encoding.value().codes;
    const int32_t zero = is_qdq && range.max > INT8_MAX   ? INT8_MIN - range.min
                         : is_qdq && range.min < INT8_MIN ? INT8_MAX - range.max
                                                          : 0;
    Tensor values(is_qdq ? DataType::kInt8 : DataType::kFloat, before.shape);
    const bool is_long = HasLongOperands(quantized_->numerics);
    for (size_t i = 0; float& value : values.floats()) {
      const int32_t code = is_long ? operand.Codes<int32_t>()[i] : operand.Codes<int16_t>()[i];
      value = static_cast<float>(code + zero) * (is_qdq ? 1 : scales[i / run % scales.size()]);
      ++i;
    }
    const ValueId weights = editor_.Constant(std::move(values));
    Shape of_scales;
    if (scales.size() > 1) {
      of_scales.assign(is_qdq ? 1 : before.shape.size(), 1);
      of_scales[is_qdq ? 0 : axis] = std::ssize(scales);
    }
    const ValueId scale = editor_.Constant(Tensor::Floats(of_scales, scales));
    if (!is_qdq) return Quant(weights, scale, BitsOf(side), range);
    Tensor zeros(DataType::kInt8, of_scales);
    std::ranges::fill(zeros.floats(), static_cast<float>(zero));
    return editor_.Add(
        "DequantizeLinear",
        {Clipped(weights, {range.min + zero, range.max + zero}, DataType::kInt8), scale,
         editor_.Constant(std::move(zeros))},
        scales.size() > 1 ? Attributes{{"axis", static_cast<int64_t>(axis)}} : Attributes());
  }

  // With the very operations of Rotate(). A MatMul would round otherwise, and be a layer itself.
  ValueId Rotated(size_t side, ValueId values) {
    const Shape shape = editor_.At(values).shape;
    const auto stride = static_cast<int64_t>(RotationStride(layer_.shape, side));
    for (int64_t half = stride; std::cmp_less(half / stride, RotationSize(layer_.shape));
         half *= 2) {
      const ValueId pairs = editor_.Reshape(values, {Elements(shape) / half / 2, 2, half});
      std::array<ValueId, 2> halves{};
      for (const int64_t i : {0, 1})
        halves[i] = editor_.Add(
            "Slice", {pairs, editor_.List({i}), editor_.List({i + 1}), editor_.List({1})});
      values = editor_.Add(
          "Concat",
          {editor_.Add("Add", {halves[0], halves[1]}), editor_.Add("Sub", {halves[0], halves[1]})},
          {{"axis", int64_t{1}}});
    }
    return editor_.Add(
        "Mul", {editor_.Reshape(values, shape), editor_.Scalar(RotationFactor(layer_.shape))});
  }

  ValueId Activations(size_t side, ValueId input) {
    const QuantizedOperand& operand = quantized_->operands[side];
    if (Rotates(quantized_->numerics)) input = Rotated(side, input);
    if (operand.token_top != 0) return input;
    const ValueId scale = editor_.Scalar(operand.scales.values[0]);
    const CodeRange codes = operand.range;
    if (form_ == QuantizerForm::kQonnx) return Quant(input, scale, BitsOf(side), codes);
    const bool is_symmetric = codes.min == -codes.max;
    const DataType type = is_symmetric ? DataType::kInt8 : DataType::kUint8;
    const int32_t zero = is_symmetric ? 0 : -codes.min;
    const ValueId zero_point = editor_.Scalar(zero, type);
    const ValueId stored = editor_.Add("QuantizeLinear", {input, scale, zero_point});
    return editor_.Add(
        "DequantizeLinear",
        {Clipped(stored, {codes.min + zero, codes.max + zero}, type), scale, zero_point});
  }

  GraphEditor& editor_;
  const Layer& layer_;
  const QuantizedLayer* const quantized_;
  const QuantizerForm form_;
};

}  // namespace

Graph GraphWithQuantizers(const QuantizedNetwork& quantized, QuantizerForm form) {
  Graph graph = quantized.network->graph();
  GraphEditor editor(graph);
  size_t index = 0;
  editor.RewriteAll([&](Node node) {
    if (!IsLayer(node)) return editor.Keep(std::move(node));
    LayerWriter(editor, quantized.network->layers()[index], quantized.layers[index].get(), form)
        .Write(std::move(node));
    ++index;
  });
  RemoveUnused(graph);
  return graph;
}

}  // namespace mgs
