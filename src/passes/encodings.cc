#include "passes/encodings.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include "layers/layer.h"
#include "numerics/formats.h"
#include "numerics/long_operands.h"
#include "ops/qonnx.h"
#include "passes/ranges.h"

namespace mgs {
namespace {

bool IsScale(float scale) { return scale > 0 && std::isnormal(scale); }

bool HoldsWholeNumbers(const Tensor& tensor) {
  return tensor.holds_int64() ||
         std::ranges::all_of(tensor.floats(), [](float x) { return x == std::floor(x); });
}

int BitsToCount(double most) {
  return static_cast<int>(std::bit_width(static_cast<uint32_t>(most)));
}

// Blocks whose scales are whole multiples of one scale for each channel, as in Qualcomm's LPBQ. A
// code times its block's multiple is then a wider code under that scale.
std::optional<Encoding> TwoLevelEncoding(const Graph& graph, const QuantizerCodes& own,
                                         Interval stored, size_t block_axis) {
  const Value& scale = graph.values[own.scale];
  const std::optional<Encoding>& outer = scale.encoding;
  if (!scale.constant || !outer || outer->format != Format::kInt ||
      (outer->scales.size() > 1 && outer->axis == block_axis))
    return {};
  const size_t count = outer->scales.size();
  const size_t run = count == 1 ? 1 : Elements(scale.shape, outer->axis + 1, scale.shape.size());
  Interval multiples{0, 0};
  for (size_t i = 0; i < scale.constant->size(); ++i) {
    const double multiple =
        std::nearbyint(scale.constant->RealAt(i) / outer->scales[i / run % count]);
    multiples = {std::min(multiples.min, multiple), std::max(multiples.max, multiple)};
  }
  return WithCodes(outer, Product(own.codes, multiples), Product(stored, multiples));
}

std::optional<Encoding> IntegerEncoding(const Graph& graph, const Node& node,
                                        const QuantizerCodes& own) {
  if (!IsDequantize(node)) {
    const Tensor* zero = graph.Constant(own.zero_point);
    if (own.zero_point != kNoValue && (zero == nullptr || !HoldsWholeNumbers(*zero))) return {};
    return WithCodes(ScalesOf(graph, node, own.scale), own.codes, own.stored);
  }
  const Value& stored = graph.values[node.inputs[0]];
  if (!Info(stored.type).is_integer) return {};
  // The width is the model's choice, so it comes from the type and any Clip, not from the values.
  const Interval allowed = WithinType(stored.range, stored.type);
  std::optional<Encoding> scales = ScalesOf(graph, node, own.scale);
  if (scales || node.Int("block_size", 0) == 0 || graph.values[own.scale].shape.empty())
    return WithCodes(std::move(scales), own.codes, allowed);
  return TwoLevelEncoding(graph, own, allowed,
                          ResolveAxis(node.Int("axis", 1), stored.shape.size()));
}

std::optional<Encoding> Fp8Encoding(const Graph& graph, const Node& node, const FloatFormat& type) {
  const Interval zero = RangeOf(graph, node.Input(2));
  const std::optional<Format> format = FormatOfFp8(type);
  std::optional<Encoding> encoding = ScalesOf(graph, node, node.inputs[1]);
  if (!encoding || !format || zero.min != 0 || zero.max != 0) return {};
  encoding->format = *format;
  return encoding;
}

// A minifloat is emulated in an FP8 format that holds all its values, times a power of two.
std::optional<Encoding> MinifloatEncoding(const Graph& graph, const Node& node) {
  std::array<double, 4> parameters{};
  for (size_t i = 0; i < parameters.size(); ++i) {
    const Interval range = RangeOf(graph, node.inputs[2 + i]);
    if (range.min != range.max) return {};
    parameters[i] = range.min;
  }
  const Minifloat own = MinifloatOf(parameters);
  if (!std::isnormal(own.max) || own.max < 0 ||
      own.least_exponent != std::floor(own.least_exponent) ||
      own.mantissa_bits != std::floor(own.mantissa_bits))
    return {};
  for (const Format format : {Format::kE4m3, Format::kE5m2}) {
    const Fp8Format& fp8 = Fp8Of(format);
    const double shift = std::floor(std::log2(fp8.max / own.max));
    const double top = own.max * std::exp2(shift);
    if (own.mantissa_bits > fp8.mantissa_bits ||
        own.least_exponent + shift < fp8.min_exponent() - fp8.mantissa_bits ||
        fp8.RoundUnbounded(top) != top)
      continue;
    std::optional<Encoding> encoding =
        Rescaled(ScalesOf(graph, node, node.inputs[1]), std::exp2(-shift));
    if (encoding) encoding->format = format;
    return encoding;
  }
  return {};
}

}  // namespace

std::optional<Encoding> WithCodes(std::optional<Encoding> encoding, Interval codes,
                                  Interval stored) {
  const double magnitude = std::max(-codes.min, codes.max);
  const double span = stored.max - stored.min;
  if (!encoding || !(codes.min <= codes.max && magnitude <= kMaxLongMagnitude && span >= 0 &&
                     span <= kMaxLongMagnitude))
    return {};
  encoding->codes = {static_cast<int32_t>(std::min(codes.min, 0.0)),
                     static_cast<int32_t>(std::max(codes.max, 0.0))};
  encoding->bits = std::max(
      {BitsToCount(span), magnitude > kMaxOperandMagnitude ? BitsToCount(magnitude) : 0, 2});
  return encoding;
}

std::optional<Encoding> WithFewestBits(Encoding encoding, Interval codes) {
  const double top = std::max(-codes.min - 1, codes.max);
  return WithCodes(std::move(encoding), codes, {codes.min < 0 ? -top - 1 : 0, top});
}

std::optional<Encoding> Rescaled(std::optional<Encoding> encoding, double factor) {
  if (!encoding || !(factor > 0x1p-126 && factor < 0x1p127)) return {};
  for (float& scale : encoding->scales) scale *= static_cast<float>(factor);
  return std::ranges::all_of(encoding->scales, IsScale) ? encoding : std::nullopt;
}

std::optional<Encoding> ShiftedCodes(float scale, Interval codes, double shift) {
  for (const float parts : {1.0F, 2.0F}) {
    const double steps = shift * parts / scale;
    if (!IsScale(scale / parts) || steps != std::floor(steps)) continue;
    const Interval moved{codes.min * parts + steps, codes.max * parts + steps};
    return WithCodes(Encoding{{scale / parts}}, moved,
                     {std::min(moved.min, 0.0), std::max(moved.max, 0.0)});
  }
  return {};
}

std::optional<Encoding> ScalesOf(const Graph& graph, const Node& node, ValueId scale) {
  const Tensor* scales = graph.Constant(scale);
  if (scales == nullptr || scales->size() == 0) return {};
  // A block that spans its whole axis has a scale that broadcasts.
  const bool has_blocks = node.Int("block_size", 0) != 0 && scales->size() > 1;
  if (has_blocks && scales->shape()[ResolveAxis(node.Int("axis", 1), scales->rank())] != 1)
    return {};
  Encoding encoding;
  for (size_t i = 0; i < scales->size(); ++i)
    encoding.scales.push_back(static_cast<float>(scales->RealAt(i)));
  const size_t rank = graph.values[node.outputs[0]].shape.size();
  if (scales->size() > 1 && IsDequantize(node) && !has_blocks) {
    encoding.axis = ResolveAxis(node.Int("axis", 1), rank);
  } else if (scales->size() > 1) {
    // QONNX's scale broadcasts, and may be long along one axis only.
    const Shape& shape = scales->shape();
    const auto from_end = shape.end() - std::ranges::find(shape, Elements(shape));
    if (from_end == 0) return {};
    encoding.axis = rank - from_end;
  }
  return Rescaled(std::move(encoding), 1);
}

std::optional<Encoding> QuantizerEncoding(const Graph& graph, const Node& node) {
  const Value& input = graph.values[node.inputs[0]];
  if (IsDequantize(node) && Info(input.type).is_fp8())
    return Fp8Encoding(graph, node, *Info(input.type).format);
  if (const std::optional<QuantizerCodes> own = CodesOfQuantizer(graph, node))
    return IntegerEncoding(graph, node, *own);
  if (node.op == "qonnx.FloatQuant") return MinifloatEncoding(graph, node);
  if (node.op == "qonnx.MultiThreshold") {
    const float step = node.Float("out_scale", 1);
    const auto steps = static_cast<double>(graph.values[node.inputs[1]].shape[1]);
    return ShiftedCodes(std::abs(step), step < 0 ? Interval{-steps, 0} : Interval{0, steps},
                        node.Float("out_bias", 0));
  }
  const std::optional<FinnType> type = FinnTypeNamed(node.Text("datatype", ""));
  return type ? ShiftedCodes(type->scale, type->codes, 0) : std::nullopt;
}

void EncodeWholeWeights(Graph& graph) {
  const bool is_qonnx = std::ranges::any_of(
      graph.nodes, [](const Node& node) { return node.op.starts_with("qonnx."); });
  for (const Node& node : graph.nodes) {
    for (size_t side = 0; IsLayer(node) && side < 2; ++side) {
      Value& weights = graph.values[node.inputs[side]];
      const std::optional<Encoding>& input = graph.values[node.inputs[1 - side]].encoding;
      const bool suits_input = input ? input->format == Format::kInt : is_qonnx;
      if (!weights.constant || weights.is_quantized || !suits_input ||
          !HoldsWholeNumbers(*weights.constant))
        continue;
      weights.encoding = WithFewestBits(Encoding{{1}}, RangeOf(graph, node.inputs[side]));
      weights.is_quantized = weights.encoding.has_value();
    }
  }
}

}  // namespace mgs
