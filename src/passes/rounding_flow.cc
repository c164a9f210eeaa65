#include "passes/rounding_flow.h"

#include <algorithm>
#include <cmath>

#include "ops/shared.h"
#include "passes/encodings.h"
#include "passes/ranges.h"

namespace mgs {
namespace {

using Levels = RoundingFlow::Levels;

// Bounds are computed as the operators compute, so that both round the same way at a tie.
Interval AsFloats(double a, double b) {
  return {static_cast<float>(std::min(a, b)), static_cast<float>(std::max(a, b))};
}

bool IsOnStep(double value, float step) {
  const double code = value / step;
  return std::abs(code - std::nearbyint(code)) <= 1e-6 * std::abs(code);
}

bool IsAllOnStep(const Tensor& tensor, float step) {
  for (size_t i = 0; i < tensor.size(); ++i) {
    if (!IsOnStep(tensor.RealAt(i), step)) return false;
  }
  return true;
}

Levels WholeLevels(Interval bounds) { return {bounds, true, 1, bounds.max - bounds.min}; }

Levels ClippedLevels(Levels levels, Interval limits) {
  const Interval before = levels.bounds;
  const auto clip = [&](double x) { return std::min(std::max(x, limits.min), limits.max); };
  levels.bounds = {clip(before.min), clip(before.max)};
  if (levels.step == 0) return levels;
  const auto [min, max] = levels.bounds;
  if ((min != before.min && !IsOnStep(min, levels.step)) ||
      (max != before.max && !IsOnStep(max, levels.step))) {
    return {levels.bounds, true};
  }
  levels.span = std::min(levels.span, std::nearbyint((max - min) / levels.step));
  return levels;
}

Levels CastLevels(const Levels& levels, const Value& from, const TypeInfo& to) {
  const TypeInfo& source = Info(from.type);
  if (to.type == DataType::kBool || source.type == DataType::kBool) return {};
  if (to.is_integer) {
    const Interval held = WithinType(levels.bounds, to.type);
    if (levels.step != 1) return {held, levels.is_rounded || (!source.is_integer && to.bits <= 16)};
    return {held, true, 1, std::min(levels.span, held.max - held.min)};
  }
  // Weights may be stored as their codes.
  if (from.constant && source.is_integer && source.bits <= 16 && levels.step == 0)
    return {{}, true, 1};
  if (to.format == nullptr) return levels;
  const bool is_exact = levels.step == 1 && std::max(-levels.bounds.min, levels.bounds.max) <=
                                                (2 << to.format->mantissa_bits);
  return is_exact ? levels : Levels{{}, levels.is_rounded || to.bits <= 8};
}

std::optional<Encoding> EncodingOfLevels(const Graph& graph, ValueId id, const Levels& levels) {
  const bool is_constant = graph.Constant(id) != nullptr;
  const Interval bounds = is_constant ? RangeOf(graph, id) : levels.bounds;
  const Interval codes{std::nearbyint(bounds.min / levels.step),
                       std::nearbyint(bounds.max / levels.step)};
  const Encoding scale{{levels.step}};
  const std::optional<Encoding> declared = WithCodes(scale, codes, {0, levels.span});
  return Rescaled(declared ? declared : WithFewestBits(scale, codes), 1);
}

}  // namespace

Levels RoundingFlow::LevelsOf(const Graph& graph, ValueId id) const {
  const auto found = levels_.find(id);
  Levels levels = found == levels_.end() ? Levels() : found->second;
  // The range of a constant's type says nothing of the width that the model has in mind.
  const Value& value = graph.values[id];
  if (found == levels_.end() || !value.constant) {
    levels.bounds = {static_cast<float>(std::max(levels.bounds.min, value.range.min)),
                     static_cast<float>(std::min(levels.bounds.max, value.range.max))};
  }
  return levels;
}

Levels RoundingFlow::AfterUnary(const Graph& graph, const Node& node) const {
  const Levels input = LevelsOf(graph, node.inputs[0]);
  const auto [min, max] = input.bounds;
  const TypeInfo& type = Info(graph.values[node.outputs[0]].type);
  if (node.op == "Round") return WholeLevels({std::nearbyint(min), std::nearbyint(max)});
  if (node.op == "Floor") return WholeLevels({std::floor(min), std::floor(max)});
  if (node.op == "Ceil") return WholeLevels({std::ceil(min), std::ceil(max)});
  if (node.op == "Sign") return WholeLevels({-1, 1});
  if (node.op == "QuantizeLinear" || node.op == "DynamicQuantizeLinear")
    return type.is_integer ? WholeLevels(WithinType({}, type.type)) : Levels{{}, true};
  if (node.op == "Tanh") return {{-1, 1}};
  if (node.op == "Sigmoid" || node.op == "HardSigmoid" || node.op == "Softmax") return {{0, 1}};
  if (node.op == "Cast") return CastLevels(input, graph.values[node.inputs[0]], type);
  if (const std::optional<Clamp> clamp = ConstantClamp(graph, node)) {
    Levels clipped = ClippedLevels(input, {clamp->min, clamp->max});
    if (node.op == "Relu" && std::isfinite(input.span)) clipped.span = input.span;
    return clipped;
  }
  if (node.op == "Clip") return {{}, input.is_rounded};
  return OnlyMoves(node) ? input : Levels();
}

Levels RoundingFlow::AfterBinary(const Graph& graph, const Node& node) const {
  // The tensor is the input that is not a scale, a zero point or a bound.
  const auto rank = [&](size_t side) {
    const Value& value = graph.values[node.inputs[side]];
    return std::tuple(!value.constant, Elements(value.shape),
                      LevelsOf(graph, node.inputs[side]).is_rounded);
  };
  const size_t side = rank(1) > rank(0) ? 1 : 0;
  Levels levels = LevelsOf(graph, node.inputs[side]);
  const auto [min, max] = levels.bounds;
  const bool clips = node.op == "Min" || node.op == "Max";
  const bool is_known = levels.is_rounded || std::isfinite(min) || std::isfinite(max);
  if ((!is_known && !clips) || (node.op == "Div" && side == 1)) return {};
  const Tensor* other = graph.Constant(node.inputs[1 - side]);
  if (other == nullptr)
    return {{}, levels.is_rounded && std::get<1>(rank(1 - side)) < std::get<1>(rank(side))};
  const Interval by = RangeOf(graph, node.inputs[1 - side]);
  const Levels uneven{{}, levels.is_rounded};
  if (!std::isfinite(by.min) || !std::isfinite(by.max)) return uneven;
  const TypeInfo& type = Info(graph.values[node.outputs[0]].type);
  if (node.op == "Add" || node.op == "Sub") {
    if (levels.step != 0 && !IsAllOnStep(*other, levels.step)) levels.step = 0;
    levels.bounds = node.op == "Add" ? AsFloats(min + by.min, max + by.max)
                    : side == 0      ? AsFloats(min - by.max, max - by.min)
                                     : AsFloats(by.min - max, by.max - min);
    levels.bounds = WithinType(levels.bounds, type.type);
    return levels;
  }
  if (by.min != by.max) return uneven;
  const double number = by.min;
  if (clips)
    return ClippedLevels(levels,
                         node.op == "Max" ? Interval{.min = number} : Interval{.max = number});
  if (number == 0 || type.is_integer) return uneven;
  const auto scaled = [&](double x) { return node.op == "Mul" ? x * number : x / number; };
  return {AsFloats(scaled(min), scaled(max)), levels.is_rounded,
          static_cast<float>(std::abs(scaled(levels.step))), levels.span};
}

ValueId RoundingFlow::PassedThrough(const Node& node) const {
  for (size_t side = 0; side < 2; ++side) {
    const auto found = differences_.find(node.inputs[side]);
    if (found == differences_.end()) continue;
    const auto [first, second] = found->second;
    const ValueId other = node.inputs[1 - side];
    if (node.op == "Add" && second == other) return first;
    if (node.op == "Add" && first == second) return other;
    if (node.op == "Sub" && side == 1 && first == other) return second;
  }
  return kNoValue;
}

void RoundingFlow::Follow(Graph& graph, const Node& node) {
  static const std::set<std::string_view> binary = {"Add", "Div", "Max", "Min", "Mul", "Sub"};
  if (node.Input(0) == kNoValue || !node.Wants(0)) return;
  const ValueId id = node.outputs[0];
  Value& value = graph.values[id];
  const bool is_binary = binary.contains(node.op) && node.inputs.size() == 2;
  if (node.op == "Sub" && is_binary) differences_[id] = {node.inputs[0], node.inputs[1]};
  const ValueId same = is_binary ? PassedThrough(node) : kNoValue;
  const bool passes = same != kNoValue && graph.values[same].shape == value.shape;
  if (passes) {
    value.encoding = graph.values[same].encoding;
    value.is_quantized = graph.values[same].is_quantized;
    value.was_quantized = graph.values[same].was_quantized;
  }
  const Levels levels = passes      ? LevelsOf(graph, same)
                        : is_binary ? AfterBinary(graph, node)
                                    : AfterUnary(graph, node);
  if (!levels.is_rounded && std::isinf(levels.bounds.min) && std::isinf(levels.bounds.max)) return;
  levels_[id] = levels;
  if (!levels.is_rounded || Info(value.type).is_integer) return;
  value.was_quantized = true;
  graph.rounds_activations = graph.rounds_activations || !value.constant;
  if (levels.step == 0) return;
  if (std::optional<Encoding> encoding = EncodingOfLevels(graph, id, levels)) {
    value.encoding = std::move(encoding);
    value.is_quantized = true;
  }
}

}  // namespace mgs
