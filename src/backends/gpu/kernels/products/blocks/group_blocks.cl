// BlockAdder::kScaledGroups. A group's sum is exact in an int, in units that follow its two scales.
#include "prelude.cl"
#include "terms.cl"

#define GROUP_SIZE 16
#define GROUPS (BLOCK_SIZE / GROUP_SIZE)
#define MOST_FP4_EXPONENT 2

// A scale takes the largest of its elements to the top octave, unless it is the least there is.
FUNCTION void FindScales(const Tiles* tiles, uint first, int of_rows[R], int of_columns[C]) {
  EACH (i, R) of_rows[i] = LEAST_SCALE_EXPONENT;
  EACH (j, C) of_columns[j] = LEAST_SCALE_EXPONENT;
  for (uint k = first; k < first + SCALE_RUN; ++k) {
    uint w[R], x[C];
    Fetch(tiles, k, w, x);
    EACH (i, R) of_rows[i] = max(of_rows[i], ((int)w[i] >> 16) - MOST_FP4_EXPONENT);
    EACH (j, C) of_columns[j] = max(of_columns[j], ((int)x[j] >> 16) - MOST_FP4_EXPONENT);
  }
}

FUNCTION void AddBlock(const Tiles* tiles, uint first, Rule rule, float running[R][C],
                       Events* events) {
  int of_rows[GROUPS][R], of_columns[GROUPS][C], sums[GROUPS][R][C], largest[R][C];
  EACH_OUTPUT (i, j) largest[i][j] = LeastAlignment(running[i][j], rule);
  EACH (group, GROUPS) {
    const uint start = first + group * GROUP_SIZE;
    FindScales(tiles, start / SCALE_RUN * SCALE_RUN, of_rows[group], of_columns[group]);
    EACH_OUTPUT (i, j) sums[group][i][j] = 0;
    for (uint k = start; k < start + GROUP_SIZE; ++k) {
      uint w[R], x[C];
      Fetch(tiles, k, w, x);
      EACH_OUTPUT (i, j) {
        const int product = SignificandOfProduct(w[i], x[j]);
        const int of_scales = of_rows[group][i] + of_columns[group][j];
        if (product == 0) continue;
        sums[group][i][j] += product * (1 << (ExponentOfProduct(w[i], x[j]) - of_scales));
        largest[i][j] = max(largest[i][j], of_scales);
      }
    }
  }
  EACH_OUTPUT (i, j) {
    WHOLE terms = 0;
    EACH (group, GROUPS) {
      const int unit = of_rows[group][i] + of_columns[group][j] - 2 * OPERAND_FRAC_BITS;
      terms += Aligned((uint)abs(sums[group][i][j]), sums[group][i][j],
                       unit + rule.frac_bits - largest[i][j], events, j);
    }
    running[i][j] = EndBlock(running[i][j], terms, largest[i][j], rule, events, j);
  }
}

#include "fixed_blocks.cl"
