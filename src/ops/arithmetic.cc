// Operators that combine tensors element by element, with broadcasting.
#include "ops/shared.h"

#include <algorithm>
#include <cmath>
#include <functional>

#include "graph/strided.h"
#include "ops/op.h"

namespace mgs {
namespace {

Shape JointShape(const Op& op) {
  Shape shape = op.Input(0).shape();
  for (size_t i = 1; i < op.inputs.size(); ++i) shape = Broadcast(shape, op.Input(i).shape());
  return shape;
}

// The run that finds shapes feeds in zeros, so there a zero divisor is no error.
int64_t Divide(const Op& op, int64_t a, int64_t b, bool remainder) {
  if (b == 0 && !op.shapes_only) Fail("it divides an integer by zero");
  if (b == 0 || b == -1) return remainder ? 0 : static_cast<int64_t>(-static_cast<uint64_t>(a));
  return remainder ? a % b : a / b;
}

int64_t OnIntegers(const Op& op, Binary function, int64_t a, int64_t b) {
  const auto x = static_cast<uint64_t>(a);  // so that overflow wraps
  const auto y = static_cast<uint64_t>(b);
  switch (function) {
    case Binary::kAdd:
      return static_cast<int64_t>(x + y);
    case Binary::kSub:
      return static_cast<int64_t>(x - y);
    case Binary::kMul:
      return static_cast<int64_t>(x * y);
    case Binary::kDiv:
      return Divide(op, a, b, false);
    default:
      return function == Binary::kMax ? std::max(a, b) : std::min(a, b);
  }
}

void Combine(const Op& op, Binary function, const Tensor& a, const Tensor& b, Tensor& output) {
  RequireSameType(a, b);
  if (op.shapes_only) return;
  if (!a.info().is_integer) return BroadcastBinary(op.isa, function, a, b, output, op.threads);
  ForEachBroadcast<2>(output.shape(), {&a, &b}, [&](size_t i, auto at) {
    output.SetInt(i, OnIntegers(op, function, a.IntAt(at[0]), b.IntAt(at[1])));
  });
}

template <Binary kFunction>
void OfTwo(const Op& op) {
  Combine(op, kFunction, op.Input(0), op.Input(1), op.Output(op.Input(0).type(), JointShape(op)));
}

template <Binary kFunction>
void OfMany(const Op& op) {
  if (op.inputs.size() == 1) return op.outputs[0]->CopyFrom(op.Input(0), op.Input(0).shape());
  OfTwo<kFunction>(op);
  for (size_t i = 2; i < op.inputs.size(); ++i) {
    Combine(op, kFunction, *op.outputs[0], op.Input(i), *op.outputs[0]);
  }
}

void Mean(const Op& op) {
  OfMany<Binary::kAdd>(op);
  if (op.shapes_only) return;
  for (float& value : op.outputs[0]->floats()) value /= static_cast<float>(op.inputs.size());
}

template <typename Function>
void OnReals(const Op& op, Function function) {
  const Tensor& a = op.Input(0);
  const Tensor& b = op.Input(1);
  Tensor& output = op.Output(a.type(), JointShape(op));
  ForEachBroadcast<2>(output.shape(), {&a, &b}, [&](size_t i, auto at) {
    output.SetReal(i, function(a.RealAt(at[0]), b.RealAt(at[1])));
  });
}

void PowOfIntegers(const Op& op) {
  const Tensor& a = op.Input(0);
  const Tensor& b = op.Input(1);
  Tensor& output = op.Output(a.type(), JointShape(op));
  ForEachBroadcast<2>(output.shape(), {&a, &b}, [&](size_t i, auto at) {
    int64_t exponent = b.IntAt(at[1]);
    if (exponent < 0) return output.SetReal(i, std::pow(a.RealAt(at[0]), b.RealAt(at[1])));
    uint64_t power = 1;
    for (auto square = static_cast<uint64_t>(a.IntAt(at[0])); exponent != 0;
         exponent /= 2, square *= square) {
      if (exponent % 2 != 0) power *= square;
    }
    output.SetInt(i, static_cast<int64_t>(power));
  });
}

void Pow(const Op& op) {
  const Tensor& base = op.Input(0);
  if (base.info().is_integer && op.Input(1).info().is_integer) return PowOfIntegers(op);
  const double exponent = op.Input(1).size() == 1 ? op.Input(1).Scalar() : 0;
  if (base.info().is_integer || (exponent != 2 && exponent != 3)) {
    return OnReals(op, [](double a, double b) { return std::pow(a, b); });
  }
  // LayerNorm and GELU, when they are spelled out.
  Tensor& output = op.Output(base.type(), JointShape(op));
  BroadcastBinary(op.isa, Binary::kMul, base, base, output, op.threads);
  if (exponent == 3) BroadcastBinary(op.isa, Binary::kMul, output, base, output, op.threads);
}

void PRelu(const Op& op) {
  OnReals(op, [](double x, double slope) { return x < 0 ? x * slope : x; });
}

void Mod(const Op& op) {
  const Tensor& a = op.Input(0);
  const Tensor& b = op.Input(1);
  // Without fmod the remainder has the sign of the divisor.
  const auto adjust = [fmod = op.node.Flag("fmod")](auto rest, auto divisor) {
    return !fmod && rest != 0 && (rest < 0) != (divisor < 0) ? rest + divisor : rest;
  };
  if (!a.info().is_integer) {
    return OnReals(op, [&](double x, double y) { return adjust(std::fmod(x, y), y); });
  }
  Tensor& output = op.Output(a.type(), JointShape(op));
  ForEachBroadcast<2>(output.shape(), {&a, &b}, [&](size_t i, auto at) {
    output.SetInt(i, adjust(Divide(op, a.IntAt(at[0]), b.IntAt(at[1]), true), b.IntAt(at[1])));
  });
}

// The tests are pointers, since a copy of these loops for each would take long to compile.
void CompareBy(const Op& op, std::tuple<bool (*)(float, float), bool (*)(int64_t, int64_t)> tests) {
  const Tensor& a = op.Input(0);
  const Tensor& b = op.Input(1);
  RequireSameType(a, b);
  Tensor& output = op.Output(DataType::kBool, JointShape(op));
  const std::span<float> results = output.floats();
  a.Visit([&]<typename T>(T) {
    const std::span<const T> left = a.elements<T>();
    const std::span<const T> right = b.elements<T>();
    ForEachBroadcast<2>(output.shape(), {&a, &b}, [&](size_t i, auto at) {
      results[i] = std::get<bool (*)(T, T)>(tests)(left[at[0]], right[at[1]]) ? 1 : 0;
    });
  });
}

template <typename Test>
void Compare(const Op& op) {
  const auto test = [](auto a, auto b) -> bool { return Test()(a, b); };
  CompareBy(op, {test, test});
}

void Where(const Op& op) {
  const Tensor& yes = op.Input(1);
  const Tensor& no = op.Input(2);
  RequireSameType(yes, no);
  const std::span<const float> condition = op.Input(0).floats();
  Tensor& output = op.Output(yes.type(), JointShape(op));
  if (op.shapes_only) return;
  yes.Visit([&]<typename T>(T) {
    const std::array choices = {no.elements<T>(), yes.elements<T>()};
    const std::span<T> results = output.elements<T>();
    ForEachBroadcast<3>(output.shape(), {&no, &yes, &op.Input(0)}, [&](size_t i, auto at) {
      const size_t choice = condition[at[2]] != 0 ? 1 : 0;
      results[i] = choices[choice][at[choice]];
    });
  });
}

}  // namespace

void BroadcastBinary(Isa isa, Binary function, const Tensor& left, const Tensor& right,
                     Tensor& output, int threads) {
  const Shape& shape = output.shape();
  const float* a = left.floats().data();
  const float* b = right.floats().data();
  float* results = output.floats().data();
  ForEachStretch<2>(
      shape, {BroadcastStrides(left.shape(), shape), BroadcastStrides(right.shape(), shape)},
      [&](int64_t position, int64_t count, auto at, auto steps) {
        ApplyBinary(isa, function, {a + at[0], steps[0] == 0}, {b + at[1], steps[1] == 0}, count,
                    results + position);
      },
      threads);
}

OpTable ArithmeticOps() {
  return {
      {"Add", OfTwo<Binary::kAdd>},
      {"And", Compare<std::logical_and<>>},
      {"Div", OfTwo<Binary::kDiv>},
      {"Equal", Compare<std::equal_to<>>},
      {"Greater", Compare<std::greater<>>},
      {"GreaterOrEqual", Compare<std::greater_equal<>>},
      {"Less", Compare<std::less<>>},
      {"LessOrEqual", Compare<std::less_equal<>>},
      {"Max", OfMany<Binary::kMax>},
      {"Mean", Mean},
      {"Min", OfMany<Binary::kMin>},
      {"Mod", Mod},
      {"Mul", OfTwo<Binary::kMul>},
      {"Or", Compare<std::logical_or<>>},
      {"Pow", Pow},
      {"PRelu", PRelu},
      {"Sub", OfTwo<Binary::kSub>},
      {"Sum", OfMany<Binary::kAdd>},
      {"Where", Where},
      {"Xor", Compare<std::not_equal_to<>>},
  };
}

}  // namespace mgs
