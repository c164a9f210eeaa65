// The quantizers of QONNX and FINN.
#include "ops/qonnx.h"

#include <algorithm>
#include <cmath>
#include <map>

#include "graph/strided.h"
#include "ops/op.h"
#include "util/text.h"

namespace mgs {
namespace {

float Bipolar(float value) { return value >= 0 ? 1 : -1; }

float Clamped(float value, Interval range) {
  return static_cast<float>(std::min(std::max<double>(value, range.min), range.max));
}

auto QonnxRounding(const Node& node, const char* fallback = "ROUND") {
  static const std::map<std::string, float (*)(float)> modes = {
      {"round", [](float x) { return std::nearbyint(x); }},
      {"half_even", [](float x) { return std::nearbyint(x); }},
      {"ceil", [](float x) { return std::ceil(x); }},
      {"floor", [](float x) { return std::floor(x); }},
      {"down", [](float x) { return std::trunc(x); }},
      {"round_to_zero", [](float x) { return std::trunc(x); }},
      {"up", [](float x) { return std::copysign(std::ceil(std::abs(x)), x); }},
      {"half_up", [](float x) { return std::round(x); }},
      {"half_down", [](float x) { return std::copysign(std::ceil(std::abs(x) - 0.5F), x); }}};
  const std::string mode = node.Text("rounding_mode", fallback);
  const auto found = modes.find(Lowercase(mode));
  if (found == modes.end()) Fail("'{}' is not a rounding_mode", mode);
  return found->second;
}

// Gives each output as function(values), where `values` are those of the inputs `which`. The first
// is the tensor itself. The others broadcast to it, and exporters write some of them as integers.
template <size_t N, typename Function>
void MapInputs(const Op& op, std::array<size_t, N> which, Function function) {
  std::array<const Tensor*, N> inputs{};
  Shape shape;
  for (size_t n = 0; n < N; ++n)
    shape = Broadcast(shape, (inputs[n] = &op.Input(which[n]))->shape());
  const std::span<float> output = op.Output(DataType::kFloat, shape).floats();
  ForEachBroadcast<N>(shape, inputs, [&](size_t i, auto at) {
    std::array<float, N> values{};
    for (size_t n = 0; n < N; ++n) values[n] = static_cast<float>(inputs[n]->RealAt(at[n]));
    output[i] = std::apply(function, values);
  });
}

void IntQuant(const Op& op) {
  const auto round = QonnxRounding(op.node);
  float bits = NAN;
  Interval codes;
  MapInputs<4>(op, {0, 1, 2, 3}, [&](float x, float scale, float zero_point, float own_bits) {
    if (own_bits != bits) codes = QonnxCodes(op.node, bits = own_bits);
    const float scaled = x / scale + zero_point;
    return ((bits == 1 && codes.min < 0 ? Bipolar(scaled) : round(Clamped(scaled, codes))) -
            zero_point) *
           scale;
  });
}

void BipolarQuant(const Op& op) {
  MapInputs<2>(op, {0, 1}, [](float x, float scale) { return Bipolar(x) * scale; });
}

// It drops the low bits of an integer. Its second version has a sixth input, and clamps.
void Trunc(const Op& op) {
  const auto round = QonnxRounding(op.node, "FLOOR");
  if (op.Optional(5) == nullptr) {
    return MapInputs<5>(
        op, {0, 1, 2, 3, 4}, [&](float x, float scale, float zero_point, float from, float to) {
          return (round(std::nearbyint(x / scale + zero_point) / std::exp2(from - to)) -
                  zero_point) *
                 scale;
        });
  }
  MapInputs<5>(op, {0, 1, 2, 4, 5},
               [&](float x, float scale, float zero_point, float new_scale, float bits) {
                 const float step = std::exp2(std::nearbyint(std::log2(new_scale / scale)));
                 Interval codes = QonnxCodes(op.node, bits);
                 if (bits == 1 && codes.min < 0)
                   codes = {op.node.Flag("narrow") ? 0.0 : -1.0, 0};  // not bipolar here
                 return (round(Clamped(std::nearbyint(x / scale + zero_point) / step, codes)) -
                         zero_point / step) *
                        new_scale;
               });
}

void FloatQuant(const Op& op) {
  const auto round = QonnxRounding(op.node);
  const bool saturates = op.node.Flag("saturation", true);
  const bool has_infinity = op.node.Flag("has_inf");
  if (!saturates && !has_infinity && !op.node.Flag("has_nan"))
    Fail("it does not saturate, yet has neither infinity nor NaN");
  MapInputs<6>(op, {0, 1, 2, 3, 4, 5},
               [&](float x, float scale, float exponent, float mantissa, float bias, float max) {
                 const Minifloat format = MinifloatOf({exponent, mantissa, bias, max});
                 const float scaled = x / scale;
                 const double own_exponent =
                     std::isnormal(scaled) ? std::ilogb(scaled) - format.mantissa_bits : -HUGE_VAL;
                 const auto step =
                     static_cast<float>(std::exp2(std::max(own_exponent, format.least_exponent)));
                 const float rounded = scaled == 0 ? scaled : step * round(scaled / step);
                 if (!saturates && std::abs(rounded) > format.max)
                   return has_infinity ? std::copysign(INFINITY, rounded) * scale : NAN;
                 return Clamped(rounded, {-format.max, format.max}) * scale;
               });
}

// Counts the thresholds of its channel that a value reaches.
void MultiThreshold(const Op& op) {
  const Tensor& input = op.Input(0);
  const Tensor& thresholds = op.Input(1);
  std::string layout = op.node.Text("data_layout", "");
  if (layout.empty()) layout = input.rank() == 3 ? "NWC" : "NC";
  // Old files say NCHW or NHWC of a matrix too.
  const size_t axis = input.rank() == 2 || layout.find('C') == layout.npos ? 1 : layout.find('C');
  if (axis >= input.rank() || thresholds.rank() != 2 ||
      (thresholds.shape()[0] != 1 && thresholds.shape()[0] != input.shape()[axis])) {
    Fail("thresholds of shape {} do not fit the shape {} in the layout {}",
         ToString(thresholds.shape()), ToString(input.shape()), layout);
  }
  const size_t steps = thresholds.shape()[1];
  const size_t run = Elements(input.shape(), axis + 1, input.rank());
  const float scale = op.node.Float("out_scale", 1);
  const float bias = op.node.Float("out_bias", 0);
  const std::span<float> output = op.Output(DataType::kFloat, input.shape()).floats();
  if (op.shapes_only) return;
  thresholds.Visit([&]<typename T>(T) {
    for (size_t i = 0; i < output.size(); ++i) {
      const auto own =
          thresholds.elements<T>().subspan(i / run % thresholds.shape()[0] * steps, steps);
      const auto reached = std::ranges::count_if(
          own, [x = input.RealAt(i)](T threshold) { return x >= static_cast<double>(threshold); });
      output[i] = scale * static_cast<float>(reached) + bias;
    }
  });
}

// A layer would silently round a value that is not of the declared type, so it is refused here.
void CheckFinnType(const Op& op) {
  const Tensor& input = op.Input(0);
  op.outputs[0]->CopyFrom(input, input.shape());
  const std::string name = op.node.Get<std::string>("datatype");
  const std::optional<FinnType> type = FinnTypeNamed(name);
  for (size_t i = 0; type && !op.shapes_only && i < input.size(); ++i) {
    const double code = input.RealAt(i) / type->scale;
    if (code == std::floor(code) && code >= type->codes.min && code <= type->codes.max) continue;
    Fail(
        "it holds {}, which is not of its FINN type, {}; a model that takes whole pixels needs "
        "--preprocess raw",
        static_cast<float>(input.RealAt(i)), name);
  }
}

}  // namespace

Interval QonnxCodes(const Node& node, double bits) {
  const double narrow = node.Flag("narrow") ? 1 : 0;
  if (!node.Flag("signed", true)) return {0, std::exp2(bits) - 1 - narrow};
  if (bits == 1) return {-1, 1};
  return {narrow - std::exp2(bits - 1), std::exp2(bits - 1) - 1};
}

std::optional<FinnType> FinnTypeNamed(const std::string& name) {
  constexpr int64_t kMostBits = 16;
  if (name == "BINARY") return FinnType{{0, 1}};
  if (name == "BIPOLAR" || name == "TERNARY") return FinnType{{-1, 1}};
  const size_t digits = std::min(name.find_first_of("0123456789"), name.size());
  const std::string kind = name.substr(0, digits);
  const std::vector<std::string> sizes =
      SplitFields(name.substr(digits, name.find('>', digits) - digits), ',');
  const int64_t bits = ParseInteger(sizes.front()).value_or(0);
  const int64_t whole_bits = ParseInteger(sizes.back()).value_or(0);
  if (bits < 1 || bits > kMostBits || whole_bits > bits || whole_bits < -kMostBits) return {};
  const double count = std::exp2(bits);
  if (kind == "UINT") return FinnType{{0, count - 1}};
  if (kind != "INT" && kind != "FIXED<") return {};
  return FinnType{{-count / 2, count / 2 - 1},
                  std::ldexp(1.0F, static_cast<int>(whole_bits - bits))};
}

Minifloat MinifloatOf(std::array<double, 4> parameters) {
  const auto [exponent_bits, mantissa_bits, bias, max] = parameters;
  const double largest =
      (2 - std::exp2(-mantissa_bits)) * std::exp2(std::exp2(exponent_bits) - 1 - bias);
  return {mantissa_bits, 1 - bias - mantissa_bits, std::min(largest, max)};
}

OpTable QonnxOps() {
  return {
      {kFinnTypeOp, CheckFinnType},
      {"qonnx.BipolarQuant", BipolarQuant},
      {"qonnx.FloatQuant", FloatQuant},
      {"qonnx.IntQuant", IntQuant},
      {"qonnx.MultiThreshold", MultiThreshold},
      {"qonnx.Quant", IntQuant},
      {"qonnx.Trunc", Trunc},
  };
}

}  // namespace mgs
