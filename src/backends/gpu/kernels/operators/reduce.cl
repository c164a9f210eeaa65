#include "prelude.cl"
#include "rows.cl"

KERNEL(GLOBAL const float* values, GLOBAL float* output, RowArguments a) {
  DECLARE_LOCAL(float words[ROWS_WORDS]);
  const Row row = RowOf(a, words);
  values += (ulong)SAMPLE * a.rows * a.length;
  const bool squares = a.function == kSquaresOfRow || a.function == kNormOfRow;
  Reduction reduction = StartReduction(a.function == kMaxOfRow);
  ALONG (i, row) {
    const float value = values[PlaceIn(row, i)];
    Take(&reduction, row, i, squares ? value * value : value);
  }
  float total = Total(reduction, row);
  if (a.function == kMeanOfRow) total /= (float)a.length;
  if (a.function == kNormOfRow) total = sqrt(total);
  if (row.length != 0 && ITEM % PARTIALS == 0) output[(ulong)SAMPLE * a.rows + row.index] = total;
}
