#include "kernels/fp32/elementwise.h"

#include "kernels/vectors/dispatch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/fp32/elementwise.cc"
#include <hwy/foreach_target.h>

#include "kernels/fp32/float_math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {
namespace {

using D = hn::ScalableTag<float>;
using V = hn::Vec<D>;
constexpr D d;

// The tail goes through a whole vector, so that each function is compiled only once more.
template <class Function>
HWY_NOINLINE void Map(std::span<const float> input, float* output, Function function) {
  size_t i = 0;
  for (; i + kLanes<float> <= input.size(); i += kLanes<float>) {
    hn::StoreU(function(hn::LoadU(d, &input[i])), d, output + i);
  }
  if (i == input.size()) return;
  HWY_ALIGN float tail[kLanes<float>] = {};
  for (size_t j = i; j < input.size(); ++j) tail[j - i] = input[j];
  hn::Store(function(hn::Load(d, tail)), d, tail);
  for (size_t j = i; j < input.size(); ++j) output[j] = tail[j - i];
}

HWY_INLINE V Times(V x, float factor) { return hn::Mul(x, hn::Set(d, factor)); }

HWY_INLINE V Gelu(V x) {
  return hn::Mul(Times(x, 0.5F), hn::Add(Erf(d, Times(x, 0.70710678F)), hn::Set(d, 1.0F)));
}

// (1 + tanh(u)) / 2 is sigmoid(2u).
HWY_INLINE V GeluTanh(V x) {
  constexpr float kFactor = 1.59576912F;  // 2 * sqrt(2 / pi)
  return hn::Mul(
      x, Sigmoid(d, hn::Mul(x, Polynomial(d, hn::Mul(x, x), kFactor, kFactor * 0.044715F))));
}

HWY_INLINE V QuantizeLinear(V x, float scale, float zero_point) {
  const V scaled = Clamped(d, hn::Div(x, hn::Set(d, scale)), -0x1p21F, 0x1p21F);
  const V shift = hn::Set(d, kRoundingShift);
  return hn::Add(hn::Sub(hn::Add(scaled, shift), shift), hn::Set(d, zero_point));
}

void ApplyUnary(UnaryFunction function, std::span<const float> input, float* output) {
  const float alpha = function.alpha;
  const float beta = function.beta;
#define MGS_CASE(kind, expression) \
  case Unary::kind:                \
    return Map(input, output, [=](V x) MGS_INLINED { return expression; })
  switch (function.kind) {
    MGS_CASE(kClamp, Clamped(d, x, alpha, beta));
    MGS_CASE(kAffine, Polynomial(d, x, beta, alpha));
    MGS_CASE(kDequantize, Times(hn::Sub(x, hn::Set(d, beta)), alpha));
    MGS_CASE(kQuantize, QuantizeLinear(x, alpha, beta));
    MGS_CASE(kLeakyRelu, hn::IfThenElse(hn::Lt(x, hn::Zero(d)), Times(x, alpha), x));
    MGS_CASE(kHardSigmoid, Clamped(d, Polynomial(d, x, beta, alpha), 0, 1));
    MGS_CASE(kHardSwish, hn::Mul(x, Clamped(d, Polynomial(d, x, 0.5F, 1.0F / 6), 0, 1)));
    MGS_CASE(kSigmoid, Sigmoid(d, x));
    MGS_CASE(kSwish, hn::Mul(x, Sigmoid(d, Times(x, alpha))));
    MGS_CASE(kTanh, Tanh(d, x));
    MGS_CASE(kErf, Erf(d, x));
    MGS_CASE(kExp, Exp(d, x));
    MGS_CASE(kGelu, Gelu(x));
    MGS_CASE(kGeluTanh, GeluTanh(x));
    MGS_CASE(kSqrt, hn::Sqrt(x));
  }
#undef MGS_CASE
}

void ApplyBinary(Binary function, BinaryInput left, BinaryInput right, size_t count,
                 float* output) {
  const auto zip = [=](auto combine) MGS_INLINED {
    ForEachVector<float>(count, [=](auto tag, size_t i) MGS_INLINED {
      const auto a = left.repeated ? hn::Set(tag, *left.data) : hn::LoadU(tag, left.data + i);
      const auto b = right.repeated ? hn::Set(tag, *right.data) : hn::LoadU(tag, right.data + i);
      hn::StoreU(combine(a, b), tag, output + i);
    });
  };
#define MGS_CASE(kind, expression) \
  case Binary::kind:               \
    return zip([](auto a, auto b) MGS_INLINED { return expression; })
  switch (function) {
    MGS_CASE(kAdd, hn::Add(a, b));
    MGS_CASE(kSub, hn::Sub(a, b));
    MGS_CASE(kMul, hn::Mul(a, b));
    MGS_CASE(kDiv, hn::Div(a, b));
    MGS_CASE(kMax, hn::IfThenElse(hn::Or(hn::Gt(b, a), hn::IsNaN(b)), b, a));
    MGS_CASE(kMin, hn::IfThenElse(hn::Or(hn::Lt(b, a), hn::IsNaN(b)), b, a));
  }
#undef MGS_CASE
}

void KeepWhere(std::span<const float> values, const float* conditions, bool is_true, float stand_in,
               float* output) {
  ForEachVector<float>(values.size(), [=](auto tag, size_t i) MGS_INLINED {
    const auto is_false = hn::Eq(hn::LoadU(tag, conditions + i), hn::Zero(tag));
    const auto value = hn::LoadU(tag, values.data() + i);
    const auto other = hn::Set(tag, stand_in);
    hn::StoreU(hn::IfThenElse(is_false, is_true ? other : value, is_true ? value : other), tag,
               output + i);
  });
}

}  // namespace
}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mgs {

void ApplyUnary(Isa isa, UnaryFunction function, std::span<const float> input, float* output) {
  MGS_KERNEL(isa, ApplyUnary)(function, input, output);
}

void ApplyBinary(Isa isa, Binary function, BinaryInput left, BinaryInput right, size_t count,
                 float* output) {
  MGS_KERNEL(isa, ApplyBinary)(function, left, right, count, output);
}

void KeepWhere(Isa isa, std::span<const float> values, const float* conditions, bool is_true,
               float stand_in, float* output) {
  MGS_KERNEL(isa, KeepWhere)(values, conditions, is_true, stand_in, output);
}

}  // namespace mgs
#endif
