// The operators that work element by element.
#include <algorithm>

#include "backends/gpu/operators/device_operator.h"
#include "ops/shared.h"

namespace mgs::gpu {
namespace {

std::optional<int> FunctionIn(std::initializer_list<std::pair<std::string_view, int>> table,
                              std::string_view op) {
  const auto* found = std::ranges::find(table, op, [](const auto& entry) { return entry.first; });
  return found != table.end() ? std::optional(found->second) : std::nullopt;
}

std::optional<int> MapOf(Unary kind) {
  using enum Unary;
  constexpr std::pair<Unary, int> kFunctions[] = {{kClamp, kMapClamp},
                                                  {kLeakyRelu, kMapLeakyRelu},
                                                  {kHardSigmoid, kMapHardSigmoid},
                                                  {kHardSwish, kMapHardSwish},
                                                  {kSigmoid, kMapSigmoid},
                                                  {kSwish, kMapSwish},
                                                  {kTanh, kMapTanh},
                                                  {kErf, kMapErf},
                                                  {kExp, kMapExp},
                                                  {kGelu, kMapGelu},
                                                  {kGeluTanh, kMapGeluTanh},
                                                  {kSqrt, kMapSqrt}};
  const auto* found = std::ranges::find(kFunctions, kind, &std::pair<Unary, int>::first);
  return found != std::end(kFunctions) ? std::optional(found->second) : std::nullopt;
}

class ElementPlanner {
 public:
  ElementPlanner(const Graph& graph, const Node& node)
      : graph_(graph), node_(node), output_(graph.values[node.outputs[0]]) {}

  DeviceOperator Plan() const {
    const std::string& op = node_.op;
    if (op.ends_with("QuantizeLinear") && op != "DynamicQuantizeLinear") return Quantize();
    if (op.ends_with("DequantizeLinear")) return Dequantize();
    if (const auto test =
            FunctionIn({{"Equal", kMapEqual}, {"Less", kMapLess}, {"Greater", kMapGreater}}, op))
      return Apply(*test, {Input(0), Input(1)});
    if (op == "Cast" && Info(graph_.values[node_.inputs[0]].type).held_as_int64())
      return CastIntegers();
    if (op == "IsNaN") return Apply(kMapIsNan, {Input(0)});
    if (op == "Where") return Apply(kMapWhere, {Input(0), Input(1), Input(2)});
    if (const std::optional<Clamp> clamp = ConstantClamp(graph_, node_))
      return Apply(kMapClamp, {Input(0)}, clamp->min, clamp->max);
    if (output_.type == DataType::kFloat) {
      if (DeviceOperator planned = OfFp32()) return planned;
    }
    // All float types are computed in FP32.
    return Info(output_.type).is_integer ? nullptr : OfFloats();
  }

 private:
  std::optional<MapInput> Input(size_t index) const {
    return InputOf(graph_, node_.Input(index), output_.shape);
  }
  DeviceOperator Apply(int function, const std::vector<std::optional<MapInput>>& inputs,
                       float alpha = 0, float beta = 0) const {
    return Map(graph_, node_.outputs[0], function, inputs, alpha, beta);
  }

  DeviceOperator CastIntegers() const {
    if (output_.type != DataType::kFloat && output_.type != DataType::kBool) return {};
    const CastArguments a{Word(Elements(output_.shape)), output_.type == DataType::kBool ? 1 : 0};
    return [&node = node_, a](const Frame& frame) {
      frame.station.Cover("from_integers", a.count, 1, frame.samples,
                          {frame.Of(node.inputs[0]).block, frame.Output(node)}, a);
    };
  }

  // On narrower types, the CPU rounds the results of these.
  DeviceOperator OfFp32() const {
    if (node_.op == "PRelu") return Apply(kMapPRelu, {Input(0), Input(1)});
    const auto function = FunctionIn({{"Cast", kMapCopy},
                                      {"Abs", kMapAbs},
                                      {"Neg", kMapNeg},
                                      {"Reciprocal", kMapReciprocal},
                                      {"Floor", kMapFloor},
                                      {"Ceil", kMapCeil},
                                      {"Round", kMapRound}},
                                     node_.op);
    return function ? Apply(*function, {Input(0)}) : nullptr;
  }

  DeviceOperator OfFloats() const {
    if (const std::optional<UnaryFunction> unary = UnaryOf(node_)) {
      const std::optional<int> function = MapOf(unary->kind);
      return function ? Apply(*function, {Input(0)}, unary->alpha, unary->beta) : nullptr;
    }
    if (node_.op == "BatchNormalization") return BatchNormalization();
    if (const Tensor* exponent = node_.op == "Pow" ? graph_.Constant(node_.Input(1)) : nullptr) {
      const double power = exponent->size() == 1 ? exponent->Scalar() : 0;
      return power == 2 || power == 3 ? Apply(power == 2 ? kMapSquare : kMapCube, {Input(0)})
                                      : nullptr;
    }
    const auto function = FunctionIn({{"Add", kMapAdd},
                                      {"Sum", kMapAdd},
                                      {"Sub", kMapSub},
                                      {"Mul", kMapMul},
                                      {"Div", kMapDiv},
                                      {"Max", kMapMax},
                                      {"Min", kMapMin}},
                                     node_.op);
    if (!function) return {};
    std::vector steps = {Apply(*function, {Input(0), Input(1)})};
    for (size_t i = 2; i < node_.inputs.size(); ++i)
      steps.push_back(
          Apply(*function, {InputOf(graph_, node_.outputs[0], output_.shape), Input(i)}));
    return InTurn(std::move(steps));
  }

  // The shape of a parameter with `size` values along one axis.
  Shape Along(size_t axis, size_t size) const {
    Shape shape(output_.shape.size(), 1);
    if (size != 1) shape[axis] = static_cast<int64_t>(size);
    return shape;
  }

  // As floats.
  std::optional<MapInput> Parameter(std::string_view name, size_t axis,
                                    std::vector<float> values) const {
    std::optional<MapInput> input =
        InputOf(graph_, node_.outputs[0], output_.shape, Along(axis, values.size()));
    if (!input) return {};
    input->tensor = [key = fmt::format("{} {}", name, node_.outputs[0]),
                     values = std::move(values)](const Frame& frame) {
      return DeviceTensor{
          frame.Derived(key, [&](Gpu& gpu) { return UploadConstant(gpu, BytesOf(values)); })};
    };
    return input;
  }

  DeviceOperator BatchNormalization() const {
    std::array<const Tensor*, 4> parameters{};
    for (size_t i = 0; i < parameters.size(); ++i)
      parameters[i] = graph_.Constant(node_.Input(i + 1));
    if (std::ranges::count(parameters, nullptr) != 0) return {};
    std::vector<float> factors;
    std::vector<float> offsets;
    for (const auto& [factor, offset] : BatchNormAffine(node_, parameters, output_.shape[1])) {
      factors.push_back(factor);
      offsets.push_back(offset);
    }
    return Apply(kMapScaleAndShift,
                 {Input(0), Parameter("factors", 1, factors), Parameter("offsets", 1, offsets)});
  }

  // The scale or the zero point of a quantizer: one for the tensor, or one for each index of an
  // axis.
  std::optional<MapInput> OfQuantizer(size_t index) const {
    const ValueId id = node_.Input(index);
    if (id == kNoValue) return Parameter("zero", 0, {0});
    const size_t size = Elements(graph_.values[id].shape);
    if (size != 1 && node_.Int("block_size", 0) != 0) return {};
    const size_t axis = size == 1 ? 0 : ResolveAxis(node_.Int("axis", 1), output_.shape.size());
    return InputOf(graph_, id, output_.shape, Along(axis, size));
  }

  DeviceOperator Quantize() const {
    const TypeInfo& type = Info(output_.type);
    if (!type.is_integer || node_.Has("precision") ||
        graph_.values[node_.inputs[1]].type != DataType::kFloat)
      return {};
    return Apply(kMapQuantize, {Input(0), OfQuantizer(1), OfQuantizer(2)},
                 static_cast<float>(type.min()), static_cast<float>(type.max()));
  }

  DeviceOperator Dequantize() const {
    return node_.Has("output_dtype")
               ? nullptr
               : Apply(kMapDequantize, {Input(0), OfQuantizer(1), OfQuantizer(2)});
  }

  const Graph& graph_;
  const Node& node_;
  const Value& output_;
};

}  // namespace

DeviceOperator PlanElements(const Graph& graph, const Node& node) {
  return ElementPlanner(graph, node).Plan();
}

}  // namespace mgs::gpu
