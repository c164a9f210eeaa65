#include "prelude.cl"
#include "float_math.cl"
#include "rows.cl"

KERNEL(GLOBAL const float* scores, GLOBAL float* output, RowArguments a) {
  DECLARE_LOCAL(float words[ROWS_WORDS]);
  const Row row = RowOf(a, words);
  scores += (ulong)SAMPLE * a.rows * a.length;
  output += (ulong)SAMPLE * a.rows * a.length;
  const float most = MaxOfRow(row, scores);
  Reduction weights = StartReduction(false);
  ALONG (i, row) Take(&weights, row, i, Exp(-most + scores[PlaceIn(row, i)]));
  const float sum = Total(weights, row);
  const bool is_zero =
      (a.zero_if_all_masked && most == MINUS_INFINITY) || (a.zero_if_nan && sum != sum);
  const float inverse = 1.0f / sum;
  ALONG (i, row) {
    const uint at = PlaceIn(row, i);
    output[at] = is_zero ? 0.0f : 0.0f + Exp(-most + scores[at]) * inverse;
  }
}
