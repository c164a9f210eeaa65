#include "kernels/fp32/convert.h"

#include <algorithm>
#include <cmath>

#include "kernels/vectors/dispatch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/fp32/convert.cc"
#include <hwy/foreach_target.h>

#include "kernels/fp32/float_math-inl.h"
#include "kernels/fp8/fp8_math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {
namespace {

// `to_code(tag, value / scale)` gives 32-bit codes.
template <class ToCode>
HWY_INLINE bool ToCodes(std::span<const float> values, float scale, int16_t* codes,
                        ToCode to_code) {
  const float* from = values.data();
  const size_t count = values.size();
  const auto cover = [&](auto d) MGS_INLINED {
    const hn::Rebind<int16_t, decltype(d)> d16;
    auto zeros = hn::Zero(d);  // x - x is NaN unless x is finite
    const auto step = [&](size_t i) MGS_INLINED {
      const auto value = hn::LoadU(d, from + i);
      zeros = hn::Or(zeros, hn::Sub(value, value));
      hn::StoreU(hn::DemoteTo(d16, to_code(d, hn::Div(value, hn::Set(d, scale)))), d16, codes + i);
    };
    for (size_t i = 0; i + hn::Lanes(d) < count; i += hn::Lanes(d)) step(i);
    step(count - hn::Lanes(d));
    return hn::AllTrue(d, hn::Eq(zeros, hn::Zero(d)));
  };
  if (count >= kLanes<float>) return cover(hn::ScalableTag<float>());
  return count == 0 || cover(hn::CappedTag<float, 1>());
}

bool QuantizeValues(std::span<const float> values, float scale, CodeRange range, int16_t* codes) {
  const auto min = static_cast<float>(range.min);
  const auto max = static_cast<float>(range.max);
  return ToCodes(values, scale, codes, [=](auto d, auto scaled) MGS_INLINED {
    return RoundSmall(d, hn::Min(hn::Max(scaled, hn::Set(d, min)), hn::Set(d, max)));
  });
}

bool EncodeFp8(const Fp8Format& format, std::span<const float> values, float scale,
               int16_t* codes) {
  return ToCodes(values, scale, codes, [format](auto d, auto scaled) MGS_INLINED {
    return Fp8Math<decltype(d)>(format).Encode(scaled);
  });
}

template <class D>
HWY_INLINE hn::Vec<D> LoadSums(D d, const float* sums) {
  return hn::LoadU(d, sums);
}

template <class D>
HWY_INLINE hn::Vec<D> LoadSums(D d, const int32_t* sums) {
  return hn::ConvertTo(d, hn::LoadU(hn::RebindToSigned<D>(), sums));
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
      CoverWithVectors<float>(run.count, [=](auto d, size_t i) MGS_INLINED {
        hwy::Prefetch(to + ahead + i);
        const size_t lane = run.lane + i;
        auto scale = kPerLane ? hn::LoadU(d, epilogue.scale + lane) : hn::Set(d, row_scale);
        if constexpr (kByToken) {
          scale = hn::Mul(scale, hn::Set(d, row_token));
          if (epilogue.tokens.lanes != nullptr)
            scale = hn::Mul(scale, hn::LoadU(d, epilogue.tokens.lanes + lane));
        }
        const auto bias = kPerLane ? hn::LoadU(d, epilogue.bias + lane) : hn::Set(d, row_bias);
        const auto value = hn::Add(hn::Mul(LoadSums(d, from + i), scale), bias);
        hn::StoreU(Clamped(d, value, epilogue.clamp.min, epilogue.clamp.max), d, to + i);
      });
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

}  // namespace
}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mgs {

bool AllFinite(std::span<const float> values) {
  return std::ranges::all_of(values, [](float value) { return std::isfinite(value); });
}

bool QuantizeValues(Isa isa, std::span<const float> values, float scale, CodeRange range,
                    int16_t* codes) {
  if (isa != Isa::kReference) return MGS_KERNEL(isa, QuantizeValues)(values, scale, range, codes);
  std::ranges::transform(values, codes, [&](float value) {
    return static_cast<int16_t>(std::isfinite(value) ? Quantize(value, scale, range) : 0);
  });
  return AllFinite(values);
}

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

}  // namespace mgs
#endif
