#include "passes/ranges.h"

#include <algorithm>
#include <cmath>
#include <set>

#include "layers/layer.h"
#include "ops/qonnx.h"
#include "ops/shared.h"

namespace mgs {
namespace {

using Ops = std::set<std::string_view>;

const Ops kMoving = {"DepthToSpace", "Expand",  "Flatten",   "Gather",    "GlobalMaxPool",
                     "MaxPool",      "Reshape", "ReduceMax", "Slice",     "SpaceToDepth",
                     "Split",        "Squeeze", "Tile",      "Transpose", "Unsqueeze"};
const Ops kNeverNegative = {"Abs",     "Exp",     "HardSigmoid", "ReduceL2", "ReduceSumSquare",
                            "Sigmoid", "Softmax", "Softplus",    "Sqrt"};
// Between zero, which is what they pad with, and the first input.
const Ops kAveraging = {"AveragePool", "GlobalAveragePool", "ReduceMean"};
// Not negative if the first input is not.
const Ops kKeepingSign = {"Cast", "LRN", "ReduceSum"};
// Not negative if no input is.
const Ops kKeepingJointSign = {"Add", "Conv", "Div", "MatMul", "Max", "Mean", "Min", "Mul", "Sum"};

constexpr Interval kNotNegative{.min = 0};

Interval Join(Interval a, Interval b) { return {std::min(a.min, b.min), std::max(a.max, b.max)}; }

// The first version of Trunc does not clamp, so only its input bounds its codes.
Interval TruncatedCodes(const Graph& graph, const Node& node) {
  const auto input = [&](size_t index) { return RangeOf(graph, node.Input(index)); };
  if (!(input(1).min > 0)) return {};
  const Interval scaled = Product(input(0), {1 / input(1).max, 1 / input(1).min});
  const Interval whole{std::nearbyint(scaled.min + input(2).min),
                       std::nearbyint(scaled.max + input(2).max)};
  const Interval codes = Product(
      whole, {std::exp2(input(4).min - input(3).max), std::exp2(input(4).max - input(3).min)});
  const bool floors = node.Text("rounding_mode", "FLOOR") == "FLOOR";
  return {std::floor(codes.min), floors ? std::floor(codes.max) : std::ceil(codes.max)};
}

// These bounds do not allow for rounding, so they serve for signs and for values that are rounded
// to codes.
std::optional<Interval> RealRange(const Graph& graph, const Node& node) {
  const Interval input = RangeOf(graph, node.Input(0));
  if (kAveraging.contains(node.op)) return Join(input, {0, 0});
  if (node.op == "Mul") return Product(input, RangeOf(graph, node.inputs[1]));
  if (const std::optional<QuantizerCodes> own = CodesOfQuantizer(graph, node))
    return Product(own->codes, RangeOf(graph, own->scale));
  if (node.op == "qonnx.MultiThreshold") {
    const double first = node.Float("out_bias", 0);
    const double last = first + node.Float("out_scale", 1) *
                                    static_cast<double>(graph.values[node.inputs[1]].shape[1]);
    return Join({first, first}, {last, last});
  }
  if (node.op == "qonnx.FloatQuant" && input.min >= 0) return kNotNegative;
  if (node.op != kFinnTypeOp) return {};
  const std::optional<FinnType> type = FinnTypeNamed(node.Text("datatype", ""));
  return type ? Product(type->codes, {type->scale, type->scale}) : input;
}

Interval RangeOfFirstOutput(const Graph& graph, const Node& node) {
  const auto input = [&](size_t index) { return RangeOf(graph, node.Input(index)); };
  const auto not_negative = [&](ValueId id) { return RangeOf(graph, id).min >= 0; };
  if (OnlyMoves(node)) return input(0);
  if (const std::optional<Clamp> clamp = ConstantClamp(graph, node)) {
    const auto apply = [&](double x) {
      return std::min<double>(std::max<double>(x, clamp->min), clamp->max);
    };
    return {apply(input(0).min), apply(input(0).max)};
  }
  if (node.op == "Pad") {
    const double value = PadValue(graph, node);
    return std::isfinite(value) ? Join(input(0), {value, value}) : Interval();
  }
  if (node.op == "Concat") {
    Interval range = input(0);
    for (const ValueId id : node.inputs) range = Join(range, RangeOf(graph, id));
    return range;
  }
  if (node.Has(kFusedMin)) return {node.Float(kFusedMin, 0), node.Float(kFusedMax, 0)};
  if (node.op == "Where") return Join(input(1), input(2));
  if (node.Wants(0) && !Info(graph.values[node.outputs[0]].type).is_integer) {
    if (const std::optional<Interval> range = RealRange(graph, node))
      return range->min <= range->max ? *range : Interval();
  }
  const bool proven =
      kNeverNegative.contains(node.op) ||
      (kKeepingSign.contains(node.op) && not_negative(node.inputs[0])) ||
      (kKeepingJointSign.contains(node.op) && std::ranges::all_of(node.inputs, not_negative));
  return proven ? kNotNegative : Interval();
}

}  // namespace

Interval Product(Interval a, Interval b) {
  const auto times = [](double x, double y) { return x == 0 || y == 0 ? 0 : x * y; };
  const auto [min, max] = std::minmax(
      {times(a.min, b.min), times(a.min, b.max), times(a.max, b.min), times(a.max, b.max)});
  return {min, max};
}

bool OnlyMoves(const Node& node) { return kMoving.contains(node.op); }

bool IsDequantize(const Node& node) { return node.op.ends_with("DequantizeLinear"); }

bool IsQuantizer(const Node& node) {
  return IsDequantize(node) || node.op.starts_with("qonnx.") ||
         node.op.starts_with("com.amd.quark.");
}

Interval RangeOf(const Graph& graph, ValueId id) {
  if (id == kNoValue) return {0, 0};
  const Tensor* constant = graph.Constant(id);
  if (constant == nullptr || constant->size() == 0) return graph.values[id].range;
  Interval range{INFINITY, -INFINITY};
  constant->Visit([&]<typename T>(T /*type*/) {
    for (const T value : constant->elements<T>()) {
      if (value < range.min) range.min = static_cast<double>(value);
      if (value > range.max) range.max = static_cast<double>(value);
    }
  });
  return range.min <= range.max ? range : Interval();
}

Interval WithinType(Interval range, DataType type) {
  const TypeInfo& info = Info(type);
  if (!info.is_integer) return range;
  const Interval all{static_cast<double>(info.min()), static_cast<double>(info.max())};
  return range.min >= all.min && range.max <= all.max ? range : all;
}

double PadValue(const Graph& graph, const Node& node) {
  if (node.Input(2) == kNoValue) return node.Float("value", 0);
  const Tensor* value = graph.Constant(node.inputs[2]);
  return value != nullptr && value->size() == 1 ? value->Scalar() : -INFINITY;
}

std::optional<QuantizerCodes> CodesOfQuantizer(const Graph& graph, const Node& node) {
  QuantizerCodes own{node.Input(1), {}, node.Input(2)};
  const auto of_bits = [&](size_t input) {
    const Interval bits = RangeOf(graph, node.inputs[input]);
    return bits.min >= 1 ? Join(QonnxCodes(node, bits.min), QonnxCodes(node, bits.max))
                         : Interval();
  };
  if (IsDequantize(node)) {
    own.stored = WithinType(RangeOf(graph, node.inputs[0]), graph.values[node.inputs[0]].type);
  } else if (node.op == "qonnx.Quant" || node.op == "qonnx.IntQuant") {
    own.stored = of_bits(3);
  } else if (node.op == "qonnx.BipolarQuant") {
    own.stored = {-1, 1};
  } else if (node.op != "qonnx.Trunc") {
    return {};
  } else if (node.Input(5) == kNoValue) {
    own.stored = TruncatedCodes(graph, node);
  } else {
    // It scales its zero point too, which then need not be whole.
    const Interval zero = RangeOf(graph, own.zero_point);
    own.scale = node.inputs[4];
    if (zero.min == 0 && zero.max == 0) own.stored = of_bits(5);
  }
  const Interval zero = RangeOf(graph, own.zero_point);
  own.codes = {own.stored.min - zero.max, own.stored.max - zero.min};
  return own;
}

Interval InferRange(const Graph& graph, const Node& node, size_t index) {
  if (index != 0 && node.op != "Split") {
    const bool is_zero =
        node.op == "DynamicQuantizeLinear" && index == 2 && RangeOf(graph, node.inputs[0]).min >= 0;
    return is_zero ? Interval{0, 0} : Interval();
  }
  if (!graph.values[node.outputs[index]].constant) return RangeOfFirstOutput(graph, node);
  // The range of a constant is read off it when needed, except for what a Clip adds.
  if (node.op != "Clip") return {};
  const Clamp clamp = ConstantClamp(graph, node).value_or(Clamp());
  return {clamp.min, clamp.max};
}

}  // namespace mgs
