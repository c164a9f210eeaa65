// Counts a layer's operand pairs. At one k every weight meets every activation, so a group takes
// one k of one product, and multiplies two histograms.
#include "prelude.cl"

// As PairCounts numbers them: an integer, the bits of an FP8 number, or an octave.
FUNCTION int NumberOf(CODE code, PairArguments a) {
  const uint bits = (uint)code << (32 - 8 * sizeof(CODE));
  if (a.kind == kBinsOfIntegers) return (int)as_float(bits);
  const int exponent = (int)(bits >> 23 & 0xFF) - 127;
  if (a.kind == kBinsOfOctaves) {
    const int octave = Within(exponent + MOST_OCTAVE / 2 + 1, 1, MOST_OCTAVE);
    return bits == 0 ? 0 : (int)bits < 0 ? -octave : octave;
  }
  const int binade = max(exponent, a.type.min_exponent);
  const float inverse_unit = as_float((uint)(127 + a.type.mantissa_bits - binade) << 23);
  return ((binade - a.type.min_exponent) << a.type.mantissa_bits) +
         (int)(fabs(as_float(bits)) * inverse_unit) + (int)(bits >> 31 << 7);
}

KERNEL(GLOBAL const CODE* w, GLOBAL const CODE* x, GLOBAL const uint* tables, GLOBAL uint* results,
       PairArguments a) {
  DECLARE_LOCAL(uint of_w[kMostBins]);
  DECLARE_LOCAL(uint of_x[kMostBins]);
  for (uint bin = ITEM; bin < kMostBins; bin += ITEMS) of_w[bin] = of_x[bin] = 0;
  BARRIER();
  const ProductArguments p = a.product;
  uint index = GROUP;
  const uint k = TakeDigit(&index, a.steps);
  GLOBAL const uint* position_offsets = tables + 3 * p.steps;
  GLOBAL const uint* product = position_offsets + p.positions.value + index * kProductWords;
  w += (ulong)SAMPLE * p.w_sample_stride + product[kStartOfW] + tables[k];
  x += (ulong)SAMPLE * p.x_sample_stride + product[kStartOfX] + tables[p.steps + k];
  for (uint row = ITEM; row < p.rows; row += ITEMS)
    atomic_add(&of_w[(uint)(NumberOf(w[row], a) - a.least_w) % kMostBins], 1U);
  for (uint column = ITEM; column < p.columns; column += ITEMS) {
    uint sample = column;
    const uint position = TakeDigit(&sample, p.positions);
    const CODE code = x[(ulong)sample * p.x_sample_stride + position_offsets[position]];
    atomic_add(&of_x[(uint)(NumberOf(code, a) - a.least_x) % kMostBins], 1U);
  }
  BARRIER();
  for (uint j = ITEM; j < a.x_bins; j += ITEMS) {
    for (uint i = 0; i < a.w_bins && of_x[j] != 0; ++i) {
      if (of_w[i] != 0)
        AddToCount(results + a.at + 2 * (i * a.x_bins + j), (ulong)of_w[i] * of_x[j]);
    }
  }
}
