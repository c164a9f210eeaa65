#include "kernels/fp32/convert.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include "kernels/vectors/dispatch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/fp32/convert.cc"
#include <hwy/foreach_target.h>

#include "kernels/fp32/float_math-inl.h"
#include "kernels/fp8/fp8_math-inl.h"
#include "kernels/vectors/shuffles-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {
namespace {

// These two give the 32-bit codes of values that are still to be clamped. They add NaN to `alarm`
// if a value is not finite before that.
class ToInteger {
 public:
  // Rounding keeps the order of values, so it comes to the same to clamp the codes.
  ToInteger(const CodeRule& rule, Clamp clamp)
      : scale_(rule.scale),
        min_(Bound(clamp == Clamp() ? -INFINITY : std::min(clamp.min, clamp.max) / rule.scale,
                   rule.range)),
        max_(Bound(clamp == Clamp() ? INFINITY : clamp.max / rule.scale, rule.range)),
        bits_of_zero_(std::bit_cast<int32_t>(kRoundingShift) - rule.zero_point) {}

  template <class D>
  HWY_INLINE auto operator()(D d, hn::Vec<D> value, hn::Vec<D>& alarm) const {
    alarm = hn::MulAdd(value, hn::Zero(d), alarm);
    const auto scaled = hn::Div(value, hn::Set(d, scale_));
    const auto inside = hn::Min(hn::Max(scaled, hn::Set(d, min_)), hn::Set(d, max_));
    // As RoundSmall(), with the zero point in its subtraction.
    const hn::RebindToSigned<D> di;
    return hn::Sub(hn::BitCast(di, hn::Add(inside, hn::Set(d, kRoundingShift))),
                   hn::Set(di, bits_of_zero_));
  }

 private:
  static float Bound(float scaled, CodeRange range) {
    return std::clamp(scaled, static_cast<float>(range.min), static_cast<float>(range.max));
  }

  float scale_;
  float min_;
  float max_;
  int32_t bits_of_zero_;
};

class ToFp8 {
 public:
  ToFp8(const CodeRule& rule, Clamp clamp) : math_(*rule.fp8), scale_(rule.scale), clamp_(clamp) {}

  using D = hn::ScalableTag<float>;
  HWY_INLINE auto operator()(D d, hn::Vec<D> value, hn::Vec<D>& alarm) const {
    alarm = hn::MulAdd(value, hn::Zero(d), alarm);
    return math_.Encode(hn::Div(Clamped(d, value, clamp_.min, clamp_.max), hn::Set(d, scale_)));
  }

 private:
  Fp8Math<D> math_;
  float scale_;
  Clamp clamp_;
};

template <typename Code>
HWY_INLINE auto AsCodes(Int32Vector codes) {
  if constexpr (sizeof(Code) == sizeof(int32_t)) {
    return codes;
  } else {
    return ToShorts(codes);
  }
}

template <typename Code, class ToCode>
HWY_INLINE bool ToCodes(std::span<const float> values, Code* codes, const ToCode to_code) {
  const hn::ScalableTag<float> d;
  const hn::Rebind<Code, decltype(d)> of_codes;
  auto alarm = hn::Zero(d);
  size_t i = 0;
  for (; i + kLanes<float> <= values.size(); i += kLanes<float>)
    hn::StoreU(AsCodes<Code>(to_code(d, hn::LoadU(d, &values[i]), alarm)), of_codes, codes + i);
  if (const size_t rest = values.size() - i; rest != 0)
    StoreFirst(of_codes, AsCodes<Code>(to_code(d, LoadFirst(d, &values[i], rest), alarm)), rest,
               codes + i);
  return hn::AllTrue(d, hn::Eq(alarm, hn::Zero(d)));
}

template <typename Code>
bool QuantizeValues(std::span<const float> values, float scale, CodeRange range, Code* codes) {
  return ToCodes(values, codes, ToInteger({scale, range}, {}));
}

bool EncodeFp8(const Fp8Format& format, std::span<const float> values, float scale,
               int16_t* codes) {
  return ToCodes(values, codes, ToFp8({.scale = scale, .fp8 = &format}, {}));
}

void RoundSums(const int64_t* sums, size_t count, float* rounded) {
  for (size_t i = 0; i < count; ++i) rounded[i] = static_cast<float>(sums[i]);
}

template <size_t kStep = 1, class D, typename Sum>
HWY_INLINE hn::Vec<D> LoadSums(D d, const Sum* sums) {
  const auto loaded = LoadEveryNth<kStep>(hn::Rebind<Sum, D>(), sums);
  if constexpr (std::is_integral_v<Sum>) {
    return hn::ConvertTo(d, loaded);
  } else {
    return loaded;
  }
}

template <bool kPerLane, bool kByToken, typename Sum>
void Finish(const Epilogue epilogue, const Sum* sums, float* output) {
  for (size_t row = 0; row < epilogue.rows; ++row) {
    const float row_scale = epilogue.scale[kPerLane ? 0 : row];
    const float row_bias = epilogue.bias[kPerLane ? 0 : row];
    const float row_token =
        kByToken && epilogue.tokens.rows != nullptr ? epilogue.tokens.rows[row] : 1;
    for (const LaneRun run : epilogue.runs) {
      const Sum* from = sums + row * epilogue.sum_stride + run.lane;
      float* to = output + row * epilogue.output_stride + run.output;
      // A slab's rows are too many and too short for the CPU to see them coming.
      constexpr size_t kRowsAhead = 4;
      const size_t ahead =
          row + kRowsAhead < epilogue.rows ? kRowsAhead * epilogue.output_stride : 0;
      const hn::ScalableTag<float> d;
      // Scales for each lane are read no further than the run goes.
      const auto finish = [=](size_t i, auto load) MGS_INLINED {
        hwy::Prefetch(to + ahead + i);
        const size_t lane = run.lane + i;
        auto scale = kPerLane ? load(epilogue.scale + lane) : hn::Set(d, row_scale);
        if constexpr (kByToken) {
          scale = hn::Mul(scale, hn::Set(d, row_token));
          if (epilogue.tokens.lanes != nullptr)
            scale = hn::Mul(scale, load(epilogue.tokens.lanes + lane));
        }
        const auto bias = kPerLane ? load(epilogue.bias + lane) : hn::Set(d, row_bias);
        const auto value = hn::Add(hn::Mul(LoadSums(d, from + i), scale), bias);
        return Clamped(d, value, epilogue.clamp.min, epilogue.clamp.max);
      };
      size_t i = 0;
      for (; i + kLanes<float> <= run.count; i += kLanes<float>)
        hn::StoreU(finish(i, [=](const float* at) MGS_INLINED { return hn::LoadU(d, at); }), d,
                   to + i);
      if (const size_t rest = run.count - i; rest != 0)
        StoreFirst(d,
                   finish(i, [=](const float* at) MGS_INLINED { return LoadFirst(d, at, rest); }),
                   rest, to + i);
    }
  }
}

template <typename Sum>
void FinishSums(const Epilogue& epilogue, const Sum* sums, float* output) {
  if (epilogue.tokens.rows != nullptr || epilogue.tokens.lanes != nullptr)
    return (epilogue.per_lane ? Finish<true, true, Sum> : Finish<false, true, Sum>)(epilogue, sums,
                                                                                    output);
  (epilogue.per_lane ? Finish<true, false, Sum> : Finish<false, false, Sum>)(epilogue, sums,
                                                                             output);
}

// Each vector is a long chain of steps, so two rows go side by side. An odd last row goes twice.
// Returns false if a value is not finite before it is clamped.
template <size_t kStep, class ToCode, typename Sum>
HWY_NOINLINE bool PlaceCodesBy(const Epilogue epilogue, const Sum* sums, const CodeRule& rule,
                               std::span<const Placement::Line> lines, int16_t* planes) {
  constexpr size_t kCount = kLanes<float>;
  const hn::ScalableTag<float> d;
  const hn::Rebind<int16_t, decltype(d)> d16;
  using V = hn::Vec<decltype(d)>;
  const ToCode to_code(rule, epilogue.clamp);
  const auto padding = hn::Set(d16, static_cast<int16_t>(rule.zero_point));
  V alarms[] = {hn::Zero(d), hn::Zero(d)};
  for (size_t row = 0; row < epilogue.rows; row += 2) {
    const size_t apart = row + 1 < epilogue.rows ? 1 : 0;
    const V scales[] = {hn::Set(d, epilogue.ScaleOf(row)),
                        hn::Set(d, epilogue.ScaleOf(row + apart))};
    const V biases[] = {hn::Set(d, epilogue.BiasOf(row)), hn::Set(d, epilogue.BiasOf(row + apart))};
    const size_t sum_stride = apart * epilogue.sum_stride;
    const size_t stride = apart * epilogue.output_stride;
    for (const Placement::Line& line : lines) {
      const Sum* from = sums + row * epilogue.sum_stride + line.from;
      int16_t* to = planes + row * epilogue.output_stride + line.to;
      const auto value_of = [&](size_t r) MGS_INLINED {
        return hn::Add(hn::Mul(LoadSums<kStep>(d, from + r * sum_stride), scales[r]), biases[r]);
      };
      const auto for_rows = [&](auto visit) MGS_INLINED {
        visit(0);
        visit(1);
        // The rows are too many and too short for the CPU to see them coming.
        hwy::Prefetch(to + 4 * stride);
        hwy::Prefetch(to + 5 * stride);
      };
      size_t left = line.count;
      for (; left >= kCount; left -= kCount, from += kStep * kCount, to += kCount) {
        for_rows([&](size_t r) MGS_INLINED {
          hn::StoreU(ToShorts(to_code(d, value_of(r), alarms[r])), d16, to + r * stride);
        });
      }
      size_t places = left + line.gap;
      if (left != 0) {
        const size_t count = std::min(places, kCount);
        for_rows([&](size_t r) MGS_INLINED {
          const V value = hn::IfThenElseZero(FirstLanes(d, left), value_of(r));
          const auto codes = ToShorts(to_code(d, value, alarms[r]));
          StoreFirst(d16, hn::IfThenElse(FirstLanes(d16, left), codes, padding), count,
                     to + r * stride);
        });
        places -= count;
        to += count;
      }
      while (places != 0) {
        const size_t count = std::min(places, kCount);
        for_rows([&](size_t r) MGS_INLINED { StoreFirst(d16, padding, count, to + r * stride); });
        places -= count;
        to += count;
      }
    }
  }
  return hn::AllTrue(d, hn::Eq(hn::Add(alarms[0], alarms[1]), hn::Zero(d)));
}

template <typename Sum>
bool PlaceCodes(const Epilogue& epilogue, const Sum* sums, const CodeRule& rule,
                const Placement& placement, int16_t* planes) {
  const auto place =
      rule.fp8 != nullptr
          ? (placement.step == 1 ? PlaceCodesBy<1, ToFp8, Sum> : PlaceCodesBy<2, ToFp8, Sum>)
          : (placement.step == 1 ? PlaceCodesBy<1, ToInteger, Sum>
                                 : PlaceCodesBy<2, ToInteger, Sum>);
  return place(epilogue, sums, rule, placement.lines, planes);
}

}  // namespace
}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mgs {

bool AllFinite(std::span<const float> values) {
  return std::ranges::all_of(values, [](float value) { return std::isfinite(value); });
}

template <typename Code>
bool QuantizeValues(Isa isa, std::span<const float> values, float scale, CodeRange range,
                    Code* codes) {
  if (isa != Isa::kReference)
    return MGS_KERNEL(isa, QuantizeValues<Code>)(values, scale, range, codes);
  std::ranges::transform(values, codes, [&](float value) {
    return static_cast<Code>(std::isfinite(value) ? Quantize(value, scale, range) : 0);
  });
  return AllFinite(values);
}

template bool QuantizeValues(Isa, std::span<const float>, float, CodeRange, int16_t*);
template bool QuantizeValues(Isa, std::span<const float>, float, CodeRange, int32_t*);

bool EncodeFp8(Isa isa, const Fp8Format& format, std::span<const float> values, float scale,
               int16_t* codes) {
  if (isa != Isa::kReference) return MGS_KERNEL(isa, EncodeFp8)(format, values, scale, codes);
  std::ranges::transform(values, codes, [&](float value) {
    return std::isfinite(value) ? format.Encode(value / scale) : uint8_t{0};
  });
  return AllFinite(values);
}

void FinishSums(Isa isa, const Epilogue& epilogue, const int32_t* sums, float* output) {
  MGS_KERNEL(isa, FinishSums<int32_t>)(epilogue, sums, output);
}

void FinishSums(Isa isa, const Epilogue& epilogue, const float* sums, float* output) {
  MGS_KERNEL(isa, FinishSums<float>)(epilogue, sums, output);
}

void RoundSums(Isa isa, const int64_t* sums, size_t count, float* rounded) {
  MGS_KERNEL(isa, RoundSums)(sums, count, rounded);
}

template <typename Sum>
bool PlaceCodes(Isa isa, const Epilogue& epilogue, const Sum* sums, const CodeRule& rule,
                const Placement& placement, int16_t* planes) {
  if (MGS_KERNEL(isa, PlaceCodes<Sum>)(epilogue, sums, rule, placement, planes)) return true;
  // An infinity is no fault if the clamp takes it back.
  for (size_t row = 0; row < epilogue.rows; ++row) {
    for (const Placement::Line& line : placement.lines) {
      for (size_t i = 0; i < line.count; ++i) {
        const auto sum =
            static_cast<float>(sums[row * epilogue.sum_stride + line.from + i * placement.step]);
        const float value = sum * epilogue.ScaleOf(row) + epilogue.BiasOf(row);
        if (!std::isfinite(std::min(std::max(value, epilogue.clamp.min), epilogue.clamp.max)))
          return false;
      }
    }
  }
  return true;
}

template bool PlaceCodes(Isa, const Epilogue&, const int32_t*, const CodeRule&, const Placement&,
                         int16_t*);
template bool PlaceCodes(Isa, const Epilogue&, const float*, const CodeRule&, const Placement&,
                         int16_t*);

}  // namespace mgs
#endif
