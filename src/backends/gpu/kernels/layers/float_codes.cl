// From arranged values to the FloatCodes of numerics/floats.h. An item takes one group of one
// column. If it unfolds a Conv's input, the layer's tables say where those values lie.
#include "prelude.cl"

FUNCTION int ExponentOfElement(SmallFloat type, float value) {
  return max((int)(as_uint(value) >> 23 & 0xFF) - 127, type.min_exponent);
}

FUNCTION float RoundToElement(SmallFloat type, float value) {
  const int last_place = ExponentOfElement(type, value) - type.mantissa_bits;
  return ldexp(rint(ldexp(value, -last_place)), last_place);
}

FUNCTION float SaturatedElement(SmallFloat type, float value) {
  return RoundToElement(type, Clamped(value, type.least, type.most));
}

KERNEL(GLOBAL const float* values, GLOBAL const uint* tables, GLOBAL const uint* largest,
       GLOBAL uint* codes, GLOBAL uint* results, FloatCodeArguments a) {
  uint matrix = GROUP * ITEMS + ITEM;
  if (matrix >= a.count) return;
  const uint column = TakeDigit(&matrix, a.columns);
  const uint first = TakeDigit(&matrix, a.groups) * a.group_size;
  const uint end = min(first + a.group_size, a.length);
  values += (ulong)SAMPLE * a.source_sample_stride + matrix * a.source_matrix_stride +
            (a.unfolds ? tables[3 * a.length + column] : column);
  codes += (ulong)SAMPLE * a.sample_stride + matrix * a.length * a.columns.value + column;
#define VALUE_AT(k) values[a.unfolds ? tables[a.length + (k)] : (k)*a.columns.value]

  uint most_bits = 0;
  for (uint k = first; k < end; ++k)
    most_bits = max(most_bits, as_uint(VALUE_AT(k)) & MAGNITUDE_BITS);
  float most = as_float(most_bits);
  if (!IsFinite(most) ||
      (a.group_scale == kHasNoScale && RoundToElement(a.type, most) > a.type.most)) {
    Fault(results, SAMPLE);
    most = 0;
  }
  int scale_exponent = 0;
  float scale = 1.0f;
  float inverse = 1.0f;
  if (a.group_scale == kHasPowerOfTwo) {
    scale_exponent = max((int)(most_bits >> 23) - (int)(as_uint(a.type.most) >> 23), -127);
    scale = ldexp(1.0f, scale_exponent);
    inverse = ldexp(1.0f, -scale_exponent);
  } else if (a.group_scale == kHasE4m3Scale) {
    const SmallFloat of_scales = {3, -6, 0x1p-6f, 448.0f};
    const float tensor_scale = ScaleOf(a.scaling, largest, SAMPLE, 0);
    scale = SaturatedElement(of_scales, most / a.type.most / tensor_scale);
    scale_exponent = ExponentOfElement(of_scales, scale);
    inverse = 1.0f / tensor_scale / scale;
  }
  for (uint k = first; k < end; ++k) {
    const float value = most == 0 ? 0.0f : VALUE_AT(k);
    const float element = a.group_scale == kHasNoScale ? RoundToElement(a.type, value)
                                                       : SaturatedElement(a.type, value * inverse);
    const uint tag = ExponentOfElement(a.type, element) + scale_exponent + TAG_BIAS;
    codes[k * a.columns.value] = element == 0 ? 0 : as_uint(element * scale) | tag;
  }
}
