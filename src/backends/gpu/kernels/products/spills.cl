// The spills and the bypasses of integer `mgs` with one lane, and no sums. It works in FP32, which
// a GPU has more lanes for, and in which a register of up to 22 bits is exact. The register is held
// as its value plus one half, so that one test of a magnitude says whether it fits.
#include "prelude.cl"

typedef int Sum;
#define BITS_OF_SUM (uint)

FUNCTION uint Decode(uint code, bool is_w) { return code << 16; }

#include "tiles.cl"

FUNCTION void Dots(const Tiles* tiles, Rule rule, Sum sums[R][C], Events* events) {
  const float half_range = (float)(1 << (rule.acc_bits - 1));
  float narrow[R][C], spills[C], bypasses[C];
  EACH_OUTPUT (i, j) narrow[i][j] = 0.5f, spills[j] = bypasses[j] = 0;
  for (uint first = 0; first < tiles->steps; first += DEPTH) {
    const uint count = LoadTile(tiles, first, tiles->steps);
    UNROLL_SOME for (uint k = 0; k < count; ++k) {
      uint w[R], x[C];
      Fetch(tiles, k, w, x);
      EACH (i, R)
        EACH (j, C) {
          const float alone = fma(as_float(w[i]), as_float(x[j]), 0.5f);
          if (!MAY_BYPASS || fabs(alone) < half_range) {
            narrow[i][j] = fma(as_float(w[i]), as_float(x[j]), narrow[i][j]);
          } else {
            bypasses[j] += 1;
          }
          if (fabs(narrow[i][j]) > half_range) narrow[i][j] = alone, spills[j] += 1;
        }
    }
  }
  EACH (j, C) {
    events->counts[kFirstCounter][j] = (uint)spills[j];
    events->counts[kSecondCounter][j] = (uint)bypasses[j];
  }
}

#include "product.cl"
