// BlockAdder::kExact, in doubles. It follows ExactSumInFp32() of numerics/block_rule.cc.
#include "prelude.cl"

typedef float Sum;
#define BITS_OF_SUM as_uint
#define TERMS (BLOCK_SIZE + 1)

FUNCTION uint Decode(uint code, bool is_w) { return code & ~(uint)TAG_MASK; }

#include "tiles.cl"

// Returns what the rounding of the sum lost.
FUNCTION double AddWithError(double* sum, double addend) {
  const double before = *sum;
  *sum += addend;
  const double added = *sum - before;
  return (before - (*sum - added)) + (addend - added);
}

FUNCTION float ExactSum(double terms[TERMS]) {
  double sum = terms[0];
  bool is_exact = true;
  EACH (k, BLOCK_SIZE) is_exact = AddWithError(&sum, terms[k + 1]) == 0 && is_exact;
  if (is_exact) return (float)sum;
  // The terms turn into parts whose bits do not overlap, with the largest last.
  EACH (k, TERMS)
    EACH (part, k) terms[part] = AddWithError(&terms[k], terms[part]);
  sum = 0;
  double rest = 0;
  EACH (k, TERMS) rest = rest != 0 ? rest : AddWithError(&sum, terms[TERMS - 1 - k]);
  if (rest != 0 && as_ulong(sum) % 2 == 0) sum = nextafter(sum, rest * 0x1p900);
  return (float)sum;
}

FUNCTION void AddBlock(const Tiles* tiles, uint first, Rule rule, float running[R][C],
                       Events* events) {
  uint w[BLOCK_SIZE][R], x[BLOCK_SIZE][C];
  EACH (k, BLOCK_SIZE) Fetch(tiles, first + k, w[k], x[k]);
  EACH_OUTPUT (i, j) {
    double terms[TERMS];
    terms[0] = running[i][j];
    EACH (k, BLOCK_SIZE) terms[k + 1] = (double)as_float(w[k][i]) * as_float(x[k][j]);
    running[i][j] = ExactSum(terms);
  }
}

#include "fixed_blocks.cl"
