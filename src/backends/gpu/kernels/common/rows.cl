// Reductions along a row, in the order of kernels/fp32/reductions.h. Sixteen items share a row, and
// each has one partial result. Those are joined in order, and then the elements that are left over.

#define PARTIALS 16
#define ROW_WORDS (2 * PARTIALS + 1)  // one spare, against conflicts of banks
#define ROWS_WORDS (ITEMS / PARTIALS * ROW_WORDS)
#define MINUS_INFINITY as_float(0xFF800000U)
#define ALONG(i, row) UNROLL_SOME for (uint i = ITEM % PARTIALS; i < (row).length; i += PARTIALS)

typedef struct {
  uint index;
  uint first;  // in its sample
  uint stride;
  uint length;  // 0 beyond the last row, whose items must still come to the barriers
  LOCAL float* words;
} Row;

typedef struct {
  bool is_max;
  float partial;
  float left_over;
} Reduction;

FUNCTION Row RowOf(RowArguments a, LOCAL float* words) {
  Row row;
  row.index = GROUP * (ITEMS / PARTIALS) + ITEM / PARTIALS;
  uint outer = row.index;
  const uint inner = TakeDigit(&outer, a.inner);
  row.first = outer * a.length * a.inner.value + inner;
  row.stride = a.inner.value;
  row.length = row.index < a.rows ? a.length : 0;
  row.words = words + ITEM / PARTIALS * ROW_WORDS;
  return row;
}

FUNCTION uint PlaceIn(Row row, uint i) { return row.first + i * row.stride; }

FUNCTION Reduction StartReduction(bool is_max) {
  const Reduction reduction = {is_max, is_max ? MINUS_INFINITY : 0.0f, 0.0f};
  return reduction;
}

FUNCTION float Join(bool is_max, float a, float b) { return !is_max ? a + b : b > a ? b : a; }

FUNCTION void Take(Reduction* reduction, Row row, uint i, float term) {
  if (i < row.length / PARTIALS * PARTIALS) {
    reduction->partial = Join(reduction->is_max, reduction->partial, term);
  } else {
    reduction->left_over = term;
  }
}

// All items of the group must call it.
FUNCTION float Total(Reduction reduction, Row row) {
  BARRIER();
  row.words[ITEM % PARTIALS] = reduction.partial;
  row.words[PARTIALS + ITEM % PARTIALS] = reduction.left_over;
  BARRIER();
  float total = StartReduction(reduction.is_max).partial;
  for (uint i = 0; i < PARTIALS + row.length % PARTIALS; ++i)
    total = Join(reduction.is_max, total, row.words[i]);
  return total;
}

FUNCTION float MaxOfRow(Row row, GLOBAL const float* values) {
  Reduction most = StartReduction(true);
  ALONG (i, row) Take(&most, row, i, values[PlaceIn(row, i)]);
  return Total(most, row);
}
