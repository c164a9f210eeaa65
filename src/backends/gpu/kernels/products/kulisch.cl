// Kulisch's accumulator for E4M3, whose values are integers in units of 2^-9.
#include "prelude.cl"

typedef float Sum;
#define BITS_OF_SUM as_uint

FUNCTION uint Decode(uint code, bool is_w) { return (uint)(int)(as_float(code << 16) * 0x1p9f); }

#include "tiles.cl"

FUNCTION void Dots(const Tiles* tiles, Rule rule, Sum sums[R][C], Events* events) {
  long exact[R][C];
  EACH_OUTPUT (i, j) exact[i][j] = 0;
  for (uint first = 0; first < tiles->steps; first += DEPTH) {
    const uint count = LoadTile(tiles, first, tiles->steps);
    UNROLL_SOME for (uint k = 0; k < count; ++k) {
      uint w[R], x[C];
      Fetch(tiles, k, w, x);
      EACH_OUTPUT (i, j) exact[i][j] += (long)(int)w[i] * (int)x[j];
    }
  }
  EACH_OUTPUT (i, j) sums[i][j] = (float)exact[i][j] * 0x1p-18f;
}

#include "product.cl"
