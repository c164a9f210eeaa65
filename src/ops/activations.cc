// Operators that map each element of one tensor.
#include "ops/shared.h"

#include <algorithm>
#include <cmath>

#include "kernels/fp32/elementwise.h"
#include "ops/op.h"
#include "util/parallel.h"

namespace mgs {
namespace {

void Vectorized(const Op& op, Unary kind, float alpha = 0, float beta = 0) {
  const Tensor& input = op.Input(0);
  const std::span<const float> values = input.floats();
  float* results = op.OutputLike(input).floats().data();
  if (op.shapes_only) return;
  ParallelRanges(values.size(), 1, op.threads, [&](size_t begin, size_t end) {
    ApplyUnary(op.isa, {kind, alpha, beta}, values.subspan(begin, end - begin), results + begin);
  });
}

void Activate(const Op& op) {
  const auto [kind, alpha, beta] = UnaryOf(op.node).value();
  Vectorized(op, kind, alpha, beta);
}

// For the rare ones, and for those that also take integers.
template <typename Function>
void OneByOne(const Op& op, Function function) {
  const Tensor& input = op.Input(0);
  Tensor& output = op.OutputLike(input);
  for (size_t i = 0; i < input.size(); ++i) output.SetReal(i, function(input.RealAt(i)));
}

#define MGS_FORMULA(expression) \
  [](const Op& op) { OneByOne(op, [](double x) -> double { return expression; }); }

Clamp BoundsOf(const Node& node, const Tensor* min, const Tensor* max) {
  if (node.op == "Relu") return {.min = 0};
  return {min != nullptr ? static_cast<float>(min->Scalar()) : node.Float("min", Clamp().min),
          max != nullptr ? static_cast<float>(max->Scalar()) : node.Float("max", Clamp().max)};
}

void Clip(const Op& op) {
  const Tensor* min = op.Optional(1);
  const Tensor* max = op.Optional(2);
  const Clamp bounds = BoundsOf(op.node, min, max);
  const Tensor& input = op.Input(0);
  if (!input.holds_int64()) return Vectorized(op, Unary::kClamp, bounds.min, bounds.max);
  Tensor& output = op.OutputLike(input);
  for (size_t i = 0; i < input.size(); ++i) {
    int64_t value = input.IntAt(i);
    if (op.node.op == "Relu") value = std::max<int64_t>(value, 0);
    if (min != nullptr) value = std::max(value, min->IntAt(0));
    if (max != nullptr) value = std::min(value, max->IntAt(0));
    output.SetInt(i, value);
  }
}

// A double would lose the low bits of a large integer.
template <bool kOnlyNegatives>
void Negate(const Op& op) {
  const Tensor& input = op.Input(0);
  if (input.type() == DataType::kFloat) {
    std::ranges::transform(input.floats(), op.OutputLike(input).floats().begin(),
                           [](float x) { return kOnlyNegatives ? std::abs(x) : -x; });
    return;
  }
  if (!input.holds_int64())
    return OneByOne(op, [](double x) { return kOnlyNegatives ? std::abs(x) : -x; });
  Tensor& output = op.OutputLike(input);
  for (size_t i = 0; i < input.size(); ++i) {
    const int64_t x = input.IntAt(i);
    output.SetInt(i, kOnlyNegatives && x > 0 ? x : static_cast<int64_t>(-static_cast<uint64_t>(x)));
  }
}

void ScaledElu(const Op& op, double alpha, double gamma) {
  OneByOne(op, [=](double x) { return gamma * (x > 0 ? x : alpha * std::expm1(x)); });
}

void Elu(const Op& op) { ScaledElu(op, op.node.Float("alpha", 1), 1); }

void Selu(const Op& op) {
  ScaledElu(op, op.node.Float("alpha", 1.67326324F), op.node.Float("gamma", 1.05070099F));
}

double Softplus(double x) { return std::max(x, 0.0) + std::log1p(std::exp(-std::abs(x))); }

void IsNan(const Op& op) {
  const std::span<const float> values = op.Input(0).floats();
  Tensor& output = op.Output(DataType::kBool, op.Input(0).shape());
  if (op.shapes_only) return;
  std::ranges::transform(values, output.floats().begin(),
                         [](float x) { return std::isnan(x) ? 1.0F : 0.0F; });
}

void Cast(const Op& op) {
  const DataType type = TypeFromOnnx(op.node.Get<int64_t>("to"));
  const Tensor& input = op.Input(0);
  Tensor& output = op.Output(type, input.shape());
  if (&output == &input) return;
  if (type == DataType::kE8m0) {
    const std::string mode = op.node.Text("round_mode", "up");
    const bool saturates = op.node.Flag("saturate", true);
    for (size_t i = 0; i < input.size(); ++i)
      output.floats()[i] = RoundToE8m0(input.RealAt(i), mode, saturates);
    return;
  }
  if (output.info().is_fp8() && !op.node.Flag("saturate", true)) {
    for (size_t i = 0; i < input.size(); ++i)
      output.floats()[i] = static_cast<float>(output.info().format->Round(input.RealAt(i), false));
    return;
  }
  if (type != DataType::kFloat) {
    for (size_t i = 0; i < input.size(); ++i) output.SetFrom(i, input, i);
    return;
  }
  input.Visit([&]<typename T>(T) {
    std::ranges::transform(input.elements<T>(), output.floats().begin(),
                           [](T value) { return static_cast<float>(value); });
  });
}

}  // namespace

std::optional<UnaryFunction> UnaryOf(const Node& node) {
  using enum Unary;
  static const std::map<std::string_view, Unary> plain = {
      {"Erf", kErf},         {"Exp", kExp},   {"HardSwish", kHardSwish},
      {"Sigmoid", kSigmoid}, {"Sqrt", kSqrt}, {"Tanh", kTanh}};
  const std::string& op = node.op;
  if (const auto found = plain.find(op); found != plain.end()) return {{found->second}};
  if (op == "LeakyRelu") return {{kLeakyRelu, node.Float("alpha", 0.01F)}};
  if (op == "HardSigmoid")
    return {{kHardSigmoid, node.Float("alpha", 0.2F), node.Float("beta", 0.5F)}};
  if (op == "Swish") return {{kSwish, node.Float("alpha", 1)}};
  if (op == "com.microsoft.QuickGelu") return {{kSwish, node.Float("alpha", 1.702F)}};
  if (op != "Gelu" && op != "com.microsoft.Gelu") return {};
  const std::string approximation = node.Text("approximate", "none");
  if (approximation != "none" && approximation != "tanh")
    Fail("'{}' is not a value of approximate", approximation);
  return {{approximation == "tanh" ? kGeluTanh : kGelu}};
}

std::optional<Clamp> ConstantClamp(const Graph& graph, const Node& node) {
  if (node.op != "Relu" && node.op != "Clip") return {};
  for (const ValueId bound : {node.Input(1), node.Input(2)}) {
    if (bound != kNoValue && graph.Constant(bound) == nullptr) return {};
  }
  return BoundsOf(node, graph.Constant(node.Input(1)), graph.Constant(node.Input(2)));
}

OpTable ActivationOps() {
  return {
      {"Abs", Negate<true>},
      {"Cast", Cast},
      {"Ceil", MGS_FORMULA(std::ceil(x))},
      {"Clip", Clip},
      {"Cos", MGS_FORMULA(std::cos(x))},
      {"Elu", Elu},
      {"Erf", Activate},
      {"Exp", Activate},
      {"Floor", MGS_FORMULA(std::floor(x))},
      {"Gelu", Activate},
      {"HardSigmoid", Activate},
      {"HardSwish", Activate},
      {"IsNaN", IsNan},
      {"LeakyRelu", Activate},
      {"Log", MGS_FORMULA(std::log(x))},
      {"Mish", MGS_FORMULA(x * std::tanh(Softplus(x)))},
      {"Neg", Negate<false>},
      {"Not", MGS_FORMULA(x == 0 ? 1.0 : 0.0)},
      {"Reciprocal", MGS_FORMULA(1 / x)},
      {"Relu", Clip},
      {"Round", MGS_FORMULA(std::nearbyint(x))},
      {"Selu", Selu},
      {"Sigmoid", Activate},
      {"Sign", MGS_FORMULA(x == 0          ? 0
                           : std::isnan(x) ? x
                                           : std::copysign(1.0, x))},
      {"Sin", MGS_FORMULA(std::sin(x))},
      {"Softplus", MGS_FORMULA(Softplus(x))},
      {"Sqrt", Activate},
      {"Swish", Activate},
      {"Tanh", Activate},
      {"com.microsoft.Gelu", Activate},
      {"com.microsoft.QuickGelu", Activate},
  };
}

}  // namespace mgs
