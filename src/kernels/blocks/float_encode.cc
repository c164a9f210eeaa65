#include "kernels/blocks/float_dot.h"

#include "kernels/vectors/dispatch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/blocks/float_encode.cc"
#include <hwy/foreach_target.h>

#include "kernels/vectors/vector_ops-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mgs::HWY_NAMESPACE {
namespace {

constexpr float PowerOfTwo(int exponent) { return std::bit_cast<float>((exponent + 127) << 23); }

template <class D>
HWY_INLINE auto ExponentsOf(D /*d*/, hn::Vec<D> values) {
  const hn::RebindToSigned<D> di;
  return hn::Sub(hn::ShiftRight<23>(hn::BitCast(di, hn::Abs(values))), hn::Set(di, 127));
}

template <class D>
HWY_INLINE hn::Vec<D> Rounded(D d, const FloatType& type, hn::Vec<D> value) {
  const hn::RebindToSigned<D> di;
  const int dropped = 23 - type.mantissa_bits;
  const auto magnitude = hn::Abs(value);
  const auto bits = hn::BitCast(di, magnitude);
  const auto odd = hn::And(hn::ShiftRightSame(bits, dropped), hn::Set(di, 1));
  const auto carried = hn::Add(hn::Add(bits, odd), hn::Set(di, (1 << (dropped - 1)) - 1));
  const auto normal = hn::BitCast(d, hn::And(carried, hn::Set(di, -(1 << dropped))));
  // Beside this number, FP32's own step is that of the subnormal elements.
  const auto large = hn::Set(d, PowerOfTwo(type.min_exponent + dropped));
  const auto subnormal = hn::Sub(hn::Add(magnitude, large), large);
  const auto is_subnormal = hn::Lt(magnitude, hn::Set(d, PowerOfTwo(type.min_exponent)));
  return hn::CopySign(hn::IfThenElse(is_subnormal, subnormal, normal), value);
}

template <class D>
HWY_INLINE hn::Vec<D> Saturated(D d, const FloatType& type, hn::Vec<D> value) {
  return Rounded(d, type, hn::Min(hn::Max(value, hn::Set(d, type.min)), hn::Set(d, type.max)));
}

template <GroupScale kScale>
void Encode(const FloatType type, std::span<const float> values, const float* largest,
            float tensor_scale, FloatCode* codes) {
  const float* from = values.data();
  CoverWithVectors<float>(values.size(), [=](auto d, size_t i) MGS_INLINED {
    const hn::RebindToSigned<decltype(d)> di;
    auto element = hn::LoadU(d, from + i);
    auto scale = hn::Set(d, 1.0F);
    auto scale_exponent = hn::Zero(di);
    if constexpr (kScale == GroupScale::kNone) {
      element = Rounded(d, type, element);
    } else if constexpr (kScale == GroupScale::kPowerOfTwo) {
      const auto top = ExponentsOf(d, hn::LoadU(d, largest + i));
      scale_exponent =
          hn::Max(hn::Sub(top, hn::Set(di, type.max_exponent())), hn::Set(di, kLeastScaleExponent));
      // The least scale is subnormal in FP32.
      const auto bits = hn::ShiftLeft<23>(hn::Add(scale_exponent, hn::Set(di, 127)));
      scale = hn::BitCast(d, hn::Max(bits, hn::Set(di, 1 << 22)));
      element = Saturated(d, type, hn::Div(element, scale));
    } else {
      const auto wanted = hn::Div(hn::LoadU(d, largest + i), hn::Set(d, type.max));
      scale = Saturated(d, kE4m3ScaleType, hn::Div(wanted, hn::Set(d, tensor_scale)));
      scale_exponent = ExponentsOf(d, scale);
      element = Saturated(d, type, hn::Mul(element, hn::Div(hn::Set(d, 1 / tensor_scale), scale)));
    }
    const auto exponent = hn::Max(ExponentsOf(d, element), hn::Set(di, type.min_exponent));
    const auto tag = hn::Add(hn::Add(exponent, scale_exponent), hn::Set(di, kTagBias));
    const auto code = hn::Or(hn::BitCast(di, hn::Mul(element, scale)), tag);
    hn::StoreU(hn::IfThenZeroElse(hn::RebindMask(di, hn::Eq(element, hn::Zero(d))), code), di,
               codes + i);
  });
}

void EncodeFloats(const FloatType& type, std::span<const float> values, const float* largest,
                  float tensor_scale, FloatCode* codes) {
  switch (type.group_scale) {
    case GroupScale::kNone:
      return Encode<GroupScale::kNone>(type, values, largest, tensor_scale, codes);
    case GroupScale::kPowerOfTwo:
      return Encode<GroupScale::kPowerOfTwo>(type, values, largest, tensor_scale, codes);
    case GroupScale::kE4m3:
      return Encode<GroupScale::kE4m3>(type, values, largest, tensor_scale, codes);
  }
}

}  // namespace
}  // namespace mgs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mgs {

void EncodeFloats(Isa isa, const FloatType& type, std::span<const float> values,
                  const float* largest, float tensor_scale, FloatCode* codes) {
  if (isa != Isa::kReference)
    return MGS_KERNEL(isa, EncodeFloats)(type, values, largest, tensor_scale, codes);
  for (size_t i = 0; i < values.size(); ++i)
    codes[i] = EncodeFloat(type, values[i], type.has_groups() ? largest[i] : 0, tensor_scale);
}

}  // namespace mgs
#endif
