#include "kernels/fp32/reductions.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>

#include "kernels/vectors/dispatch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/fp32/reductions.cc"
#include <hwy/foreach_target.h>

#include "kernels/vectors/vector_ops-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {
namespace {

constexpr size_t kPartials = 16;

template <class Term, class Join>
HWY_INLINE float Reduce(std::span<const float> values, float start, Term term, Join join) {
  const hn::ScalableTag<float> d;
  constexpr size_t kVectors = kPartials / kLanes<float>;
  hn::Vec<decltype(d)> vectors[kVectors];
  for (auto& vector : vectors) vector = hn::Set(d, start);
  size_t i = 0;
  for (; i + kPartials <= values.size(); i += kPartials) {
    for (size_t v = 0; v < kVectors; ++v) {
      vectors[v] = join(vectors[v], term(hn::LoadU(d, &values[i + v * kLanes<float>])));
    }
  }
  HWY_ALIGN float partials[kPartials];
  for (size_t v = 0; v < kVectors; ++v) hn::Store(vectors[v], d, partials + v * kLanes<float>);
  const hn::CappedTag<float, 1> one;
  auto total = hn::Set(one, start);
  for (const float partial : partials) total = join(total, hn::Set(one, partial));
  for (; i < values.size(); ++i) total = join(total, term(hn::Set(one, values[i])));
  return hn::GetLane(total);
}

float SumOf(std::span<const float> values) {
  return Reduce(
      values, 0, [](auto x) MGS_INLINED { return x; },
      [](auto a, auto b) MGS_INLINED { return hn::Add(a, b); });
}

float SumOfSquares(std::span<const float> values) {
  return Reduce(
      values, 0, [](auto x) MGS_INLINED { return hn::Mul(x, x); },
      [](auto a, auto b) MGS_INLINED { return hn::Add(a, b); });
}

float MaxOf(std::span<const float> values) {
  return Reduce(
      values, -std::numeric_limits<float>::infinity(), [](auto x) MGS_INLINED { return x; },
      [](auto a, auto b) MGS_INLINED { return hn::IfThenElse(hn::Gt(b, a), b, a); });
}

// As integers, magnitudes keep their order, and NaN is the largest.
float LargestMagnitude(std::span<const float> values) {
  const hn::ScalableTag<float> d;
  const hn::RebindToSigned<decltype(d)> di;
  auto vector = hn::Zero(di);
  size_t i = 0;
  for (; i + kLanes<float> <= values.size(); i += kLanes<float>)
    vector = hn::Max(vector, hn::BitCast(di, hn::Abs(hn::LoadU(d, &values[i]))));
  int32_t largest = hn::GetLane(hn::MaxOfLanes(di, vector));
  for (; i < values.size(); ++i)
    largest = std::max(largest, std::bit_cast<int32_t>(std::abs(values[i])));
  return std::bit_cast<float>(largest);
}

size_t WithoutTailBelow(std::span<const float> values, float top, float least) {
  const hn::ScalableTag<float> d;
  size_t count = values.size() / kPartials * kPartials;
  for (const float value : values.subspan(count)) {
    if (!(value - top < least)) return values.size();
  }
  for (; count != 0; count -= kPartials) {
    for (size_t i = count - kPartials; i < count; i += kLanes<float>) {
      const auto lowered = hn::Sub(hn::LoadU(d, &values[i]), hn::Set(d, top));
      if (!hn::AllTrue(d, hn::Lt(lowered, hn::Set(d, least)))) return count;
    }
  }
  return 0;
}

}  // namespace
}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mgs {

float SumOf(Isa isa, std::span<const float> values) { return MGS_KERNEL(isa, SumOf)(values); }

float SumOfSquares(Isa isa, std::span<const float> values) {
  return MGS_KERNEL(isa, SumOfSquares)(values);
}

float MaxOf(Isa isa, std::span<const float> values) { return MGS_KERNEL(isa, MaxOf)(values); }

float LargestMagnitude(Isa isa, std::span<const float> values) {
  return MGS_KERNEL(isa, LargestMagnitude)(values);
}

size_t WithoutTailBelow(Isa isa, std::span<const float> values, float top, float least) {
  return MGS_KERNEL(isa, WithoutTailBelow)(values, top, least);
}

}  // namespace mgs
#endif
