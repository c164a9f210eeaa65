// Follows a model's own quantization from its quantizers to its layers, through every operator
// whose results are still a scale times a code.
#include <algorithm>
#include <cmath>

#include "ops/shared.h"
#include "passes/encodings.h"
#include "passes/ranges.h"

namespace mgs {
namespace {

// Each output element is one of the first input's, or a zero. A cast may round it a little.
bool OnlyPicks(const Graph& graph, const Node& node) {
  if (node.op == "Cast") {
    const TypeInfo& to = Info(graph.values[node.outputs[0]].type);
    return !Info(graph.values[node.inputs[0]].type).is_integer && !to.is_integer && to.bits >= 16;
  }
  const bool resizes = node.op == "Resize" || node.op == "Upsample";
  return OnlyMoves(node) || node.op == "ReduceMin" ||
         (resizes && node.Text("mode", "nearest") == "nearest" &&
          node.Float("extrapolation_value", 0) == 0);
}

// A scale for each channel survives only where it is clear which axis the channels end up on.
std::optional<Encoding> MovedEncoding(const Graph& graph, const Node& node, Encoding encoding) {
  if (encoding.scales.size() == 1) return encoding;
  const Shape& from = graph.values[node.inputs[0]].shape;
  if (node.op == "Slice" && node.Has("axes")) {
    if (std::ranges::count(ResolveAxes(node.Ints("axes"), from.size()), encoding.axis) != 0)
      return {};
    return encoding;
  }
  if (node.op == "Transpose") {
    if (!node.Has("perm")) {
      encoding.axis = from.size() - 1 - encoding.axis;
      return encoding;
    }
    const std::vector<size_t> order = ResolveAxes(node.Ints("perm"), from.size());
    encoding.axis = std::ranges::find(order, encoding.axis) - order.begin();
    return encoding;
  }
  if (!std::set<std::string_view>{"Flatten", "Reshape", "Squeeze", "Unsqueeze"}.contains(node.op))
    return {};
  const Shape& to = graph.values[node.outputs[0]].shape;
  for (size_t axis = 0; axis < to.size(); ++axis) {
    if (to[axis] == from[encoding.axis] &&
        Elements(to, 0, axis) == Elements(from, 0, encoding.axis)) {
      encoding.axis = axis;
      return encoding;
    }
  }
  return {};
}

// A layer gets the codes back, as long as the cast moves no value by half a step.
std::optional<Encoding> CastEncoding(const Encoding& encoding, DataType type) {
  const FloatFormat* format = Info(type).format;
  if (format == nullptr || encoding.format != Format::kInt) return encoding;
  const auto is_power_of_two = [](float scale) {
    return scale == std::ldexp(1.0F, std::ilogb(scale));
  };
  const int bits =
      format->mantissa_bits + (std::ranges::all_of(encoding.scales, is_power_of_two) ? 1 : 0);
  return encoding.codes.Magnitude() <= 1 << bits ? std::optional(encoding) : std::nullopt;
}

Interval CodesOf(const Encoding& encoding) {
  return {1.0 * encoding.codes.min, 1.0 * encoding.codes.max};
}

Interval Opposite(Interval codes) { return {-codes.max, -codes.min}; }

// The code that stands for `value`; nothing if it lies between two.
std::optional<double> CodeFor(const Encoding& encoding, double value) {
  if (value == 0) return 0;
  const double code = std::nearbyint(value / encoding.scales[0]);
  const bool is_exact = encoding.format == Format::kInt && encoding.scales.size() == 1 &&
                        std::abs(code) <= INT32_MAX &&
                        static_cast<float>(code) * encoding.scales[0] == value;
  return is_exact ? std::optional(code) : std::nullopt;
}

// The same scales with other codes, and never with fewer bits than the model gave it.
std::optional<Encoding> Recoded(const Encoding& encoding, Interval codes) {
  if (encoding.format != Format::kInt) return encoding;
  std::optional<Encoding> result =
      WithCodes(encoding, codes, {std::min(codes.min, 0.0), std::max(codes.max, 0.0)});
  if (result) result->bits = std::max(result->bits, encoding.bits);
  return result;
}

std::optional<Encoding> Negated(const Encoding& encoding) {
  return Recoded(encoding, Opposite(CodesOf(encoding)));
}

std::optional<Encoding> PaddedEncoding(const Graph& graph, const Node& node, Encoding encoding) {
  const std::optional<double> code = CodeFor(encoding, PadValue(graph, node));
  if (!code || *code < encoding.codes.min || *code > encoding.codes.max) return {};
  return MovedEncoding(graph, node, std::move(encoding));
}

std::optional<Encoding> ClampedEncoding(Clamp clamp, Encoding encoding) {
  if (clamp.min > 0 || clamp.max < 0) return {};
  for (const auto& [bound, own] :
       {std::pair{clamp.min, &encoding.codes.min}, {clamp.max, &encoding.codes.max}}) {
    const bool is_beyond = encoding.format == Format::kInt
                               ? std::abs(bound) >= std::ranges::max(encoding.scales) *
                                                        static_cast<float>(std::abs(*own))
                               : std::isinf(bound);
    if (is_beyond) continue;
    const std::optional<double> code = CodeFor(encoding, bound);
    if (!code) return {};
    *own = static_cast<int32_t>(*code);
  }
  return encoding;
}

// Of Concat, Max and Min, and of sums of tensors such as residuals, if all share their scale.
std::optional<Encoding> JoinedEncoding(const Graph& graph, const Node& node, Encoding encoding) {
  const bool adds = node.op == "Add" || node.op == "Sub";
  Interval codes = CodesOf(encoding);
  for (const ValueId id : std::span(node.inputs).subspan(1)) {
    if (id == kNoValue) return {};
    const std::optional<Encoding>& other = graph.values[id].encoding;
    if (!other || other->scales.size() != 1 || other->scales != encoding.scales ||
        other->format != encoding.format || (adds && other->format != Format::kInt))
      return {};
    const Interval own = node.op == "Sub" ? Opposite(CodesOf(*other)) : CodesOf(*other);
    codes = adds ? Interval{codes.min + own.min, codes.max + own.max}
                 : Interval{std::min(codes.min, own.min), std::max(codes.max, own.max)};
    encoding.bits = std::max(encoding.bits, other->bits);
  }
  if (adds) return Recoded(encoding, codes);
  encoding.codes = {static_cast<int32_t>(codes.min), static_cast<int32_t>(codes.max)};
  return encoding;
}

// FINN and QONNX write a quantizer's offset and scale as nodes of their own. The input `tensor` has
// an encoding, and the other one is a constant.
std::optional<Encoding> AffineEncoding(const Graph& graph, const Node& node, size_t tensor) {
  const Value& input = graph.values[node.inputs[tensor]];
  const Tensor* other = graph.Constant(node.inputs[1 - tensor]);
  if (!input.encoding || other == nullptr || Info(input.type).is_integer ||
      input.shape != graph.values[node.outputs[0]].shape)
    return {};
  const Encoding& own = *input.encoding;
  if (other->size() != 1) {
    // Only weights can use a scale for each channel.
    const bool divides = node.op == "Div" && tensor == 0;
    if ((node.op != "Mul" && !divides) || !input.constant || own.scales.size() != 1) return {};
    std::optional<Encoding> scaled = ScalesOf(graph, node, node.inputs[1 - tensor]);
    if (scaled && divides) {
      for (float& scale : scaled->scales) scale = 1 / scale;
    }
    scaled = Rescaled(std::move(scaled), own.scales[0]);
    if (scaled)
      scaled = Encoding{std::move(scaled->scales), scaled->axis, own.codes, own.bits, own.format};
    return scaled;
  }
  const double number = other->Scalar();
  if (node.op == "Mul" || node.op == "Div") {
    if (number == 0 || (node.op == "Div" && tensor != 0)) return {};
    return Rescaled(number < 0 ? Negated(own) : own,
                    node.op == "Mul" ? std::abs(number) : 1 / std::abs(number));
  }
  if (own.format != Format::kInt || own.scales.size() != 1) return {};
  const Interval codes = CodesOf(own);
  const bool is_negated = node.op == "Sub" && tensor == 1;
  std::optional<Encoding> shifted =
      ShiftedCodes(own.scales[0], is_negated ? Opposite(codes) : codes,
                   node.op == "Sub" && tensor == 0 ? -number : number);
  if (shifted) shifted->bits = std::max(shifted->bits, own.bits);
  return shifted;
}

}  // namespace

std::optional<Encoding> InferEncoding(const Graph& graph, const Node& node) {
  if (node.Input(0) == kNoValue || !node.Wants(0)) return {};
  if (IsQuantizer(node)) return QuantizerEncoding(graph, node);
  const bool adds = node.op == "Add" || node.op == "Sub";
  for (size_t tensor = 0; (adds || node.op == "Mul" || node.op == "Div") && tensor < 2; ++tensor) {
    if (std::optional<Encoding> affine = AffineEncoding(graph, node, tensor)) return affine;
  }
  const std::optional<Encoding>& encoding = graph.values[node.inputs[0]].encoding;
  if (!encoding) return {};
  if (node.op == "Cast" && OnlyPicks(graph, node))
    return CastEncoding(*encoding, graph.values[node.outputs[0]].type);
  if (OnlyPicks(graph, node)) return MovedEncoding(graph, node, *encoding);
  if (node.op == "Pad") return PaddedEncoding(graph, node, *encoding);
  if (const std::optional<Clamp> clamp = ConstantClamp(graph, node))
    return ClampedEncoding(*clamp, *encoding);
  if (node.op == "Neg") return Negated(*encoding);
  if (node.op == "Abs") return Recoded(*encoding, {0, 1.0 * encoding->codes.Magnitude()});
  const bool joins = adds || node.op == "Concat" || node.op == "Max" || node.op == "Min";
  return joins && encoding->scales.size() == 1 ? JoinedEncoding(graph, node, *encoding)
                                               : std::nullopt;
}

bool StaysQuantized(const Graph& graph, const Node& node) {
  if (node.Input(0) == kNoValue || !node.Wants(0)) return false;
  const Value& input = graph.values[node.inputs[0]];
  // Sums in int32, and what FINN calls INT32, are as good as floats.
  if (IsQuantizer(node)) return node.op != kFinnTypeOp && input.type != DataType::kInt32;
  return input.is_quantized && (OnlyPicks(graph, node) || node.op == "Pad" || node.op == "Relu");
}

bool ComesFromQuantized(const Graph& graph, const Node& node) {
  using Ops = std::set<std::string_view>;
  static const Ops unary = {"Abs", "Cast", "Clip", "Neg", "Pad", "Relu"};
  static const Ops binary = {"Add", "Div", "Max", "Min", "Mul", "Sub"};
  if (node.Input(0) == kNoValue || !node.Wants(0)) return false;
  const auto was = [&](ValueId id) { return graph.values[id].was_quantized; };
  if (node.op == "Concat") return std::ranges::all_of(node.inputs, was);
  if (unary.contains(node.op) || OnlyPicks(graph, node)) return was(node.inputs[0]);
  if (!binary.contains(node.op) || node.inputs.size() != 2) return false;
  const auto is_source = [&](size_t side) {
    return was(node.inputs[side]) && graph.Constant(node.inputs[1 - side]) != nullptr &&
           graph.values[node.inputs[side]].shape == graph.values[node.outputs[0]].shape;
  };
  return is_source(0) || is_source(1);
}

}  // namespace mgs
