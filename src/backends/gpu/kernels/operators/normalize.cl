// Standardizes each row, and then applies a scale and perhaps a bias.
#include "prelude.cl"
#include "rows.cl"
#include "spread.cl"

KERNEL(GLOBAL const float* values, GLOBAL const float* scales, GLOBAL const float* biases,
       GLOBAL float* output, RowArguments a) {
  DECLARE_LOCAL(float words[ROWS_WORDS]);
  const Row row = RowOf(a, words);
  values += (ulong)SAMPLE * a.rows * a.length;
  output += (ulong)SAMPLE * a.rows * a.length;
  Reduction sum = StartReduction(false);
  if (a.centres)
    ALONG (i, row) Take(&sum, row, i, values[PlaceIn(row, i)]);
  const float mean = Total(sum, row) / (float)a.length;
  Reduction squares = StartReduction(false);
  ALONG (i, row) {
    const float centred = -mean + values[PlaceIn(row, i)];
    Take(&squares, row, i, centred * centred);
  }
  const float inverse = 1.0f / sqrt(Total(squares, row) / (float)a.length + a.epsilon);
  ALONG (i, row) {
    const uint at = PlaceIn(row, i);
    const float scaled =
        (0.0f + (-mean + values[at]) * inverse) * ReadSpread(scales, a.spreads[0], at);
    output[at] = a.parameters > 1 ? scaled + ReadSpread(biases, a.spreads[1], at) : scaled;
  }
}
