// Gives an operand its codes, and lays them out as layers/arrangement.h says. An item makes one
// CODE, which holds PACK channels.
#include "prelude.cl"

FUNCTION float RoundToFp8(float value, SmallFloat type) {
  const float magnitude = fmin(fabs(value), type.most);
  const uint binade =
      max(as_uint(magnitude) & EXPONENT_BITS, (uint)(127 + type.min_exponent) << 23);
  const float large = as_float(binade + ((uint)(23 - type.mantissa_bits) << 23));
  return copysign(magnitude + large - large, value);
}

FUNCTION float ValueOfFp8(int code, SmallFloat type) {
  const int field = (code & 0x7F) >> type.mantissa_bits;
  const int significand = (code & 0x7F) - (max(field - 1, 0) << type.mantissa_bits);
  const float unit =
      as_float((uint)(126 + max(field, 1) + type.min_exponent - type.mantissa_bits) << 23);
  return (code & 0x80) != 0 ? -((float)significand * unit) : (float)significand * unit;
}

// `parameters` has the fixed scales, and then an offset and a value of padding for each channel.
KERNEL(GLOBAL const uint* source, GLOBAL const int* sources, GLOBAL const float* parameters,
       GLOBAL const uint* largest, GLOBAL CODE* codes, GLOBAL uint* results, EncodeArguments a) {
  const bool takes_codes = a.kind == kTakesIntegers || a.kind == kTakesFp8;
  source += (ulong)SAMPLE * a.source_sample_stride;
  // All loads come first, so that they are under way together.
  uint matrix[SHARE], word[SHARE], position[SHARE], from[SHARE], loaded[SHARE][PACK];
  bool is_padding[SHARE];
  EACH (n, SHARE) {
    const uint index = (GROUP * SHARE + n) * ITEMS + ITEM;
    matrix[n] = index;
    position[n] = TakeDigit(&matrix[n], a.strip);
    word[n] = TakeDigit(&matrix[n], a.words);
    position[n] += TakeDigit(&matrix[n], a.strips) * a.strip.value;
    if (index >= a.count) position[n] = a.plane;
    const int offset = position[n] < a.plane ? sources[position[n]] : -1;
    is_padding[n] = offset < 0;
    from[n] = matrix[n] * a.matrix_stride + word[n] * PACK * a.channel_stride + offset;
    EACH (part, PACK) {
      const uint at = from[n] + part * a.channel_stride;
      loaded[n][part] = is_padding[n] || word[n] * PACK + part >= a.channels ? 0
                        : takes_codes ? (uint)((GLOBAL const short*)source)[at]
                                      : source[at];
    }
  }
  EACH (n, SHARE) {
    if (position[n] >= a.plane) continue;
    float scale = 1.0f;
    if (a.kind >= kRoundsToIntegers) {
      scale = a.scaling.kind == kScaleIsFixed
                  ? parameters[0]
                  : ScaleOf(a.scaling, largest, SAMPLE, matrix[n] * a.plane + position[n]);
    }
    uint code = 0;
    EACH (part, PACK) {
      const uint channel = word[n] * PACK + part;
      if (channel >= a.channels) continue;
      float value = as_float(loaded[n][part]);
      float padding = a.zero_point;
      if (PACK == 1 && a.offsets.value != 0) {
        const uint at = a.scales.value + 2 * Remainder(matrix[n] * a.channels + channel, a.offsets);
        value += parameters[at];
        padding = parameters[at + 1];
      }
      if (a.kind == kTakesIntegers) value = (float)(int)loaded[n][part];
      if (PACK == 1 && a.kind == kTakesFp8) value = ValueOfFp8((int)loaded[n][part], a.type);
      if (a.kind >= kRoundsToIntegers && !is_padding[n]) {
        if (!IsFinite(value)) Fault(results, SAMPLE);
        if (a.scales.value > 1)
          scale = parameters[Remainder(Quotient(from[n] + part * a.channel_stride, a.scale_run),
                                       a.scales)];
        // A zero would take the slow way through the division.
        const float quotient = (value == 0 ? scale : value) / scale;
        value = value == 0 ? value * scale : quotient;
        if (PACK == 1 && a.kind == kRoundsToFp8) {
          value = RoundToFp8(value, a.type);
          if (a.shrink != 1) value = RoundToFp8(value * a.shrink, a.type);
        } else {
          value =
              fmin(fmax(value, a.type.least), a.type.most) + 0x1.8p23f - 0x1.8p23f + a.zero_point;
        }
      }
      if (is_padding[n]) value = padding;
      code |= PACK == 1 ? as_uint(value) >> (32 - 8 * sizeof(CODE))
                        : (as_uint(value + 0x1.8p23f) & 0xFF) << (8 * part);
    }
    codes[(ulong)SAMPLE * a.sample_stride + (matrix[n] * a.words.value + word[n]) * a.plane +
          position[n]] = (CODE)code;
  }
}
