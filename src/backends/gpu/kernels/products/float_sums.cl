// One fused multiply-add for each k in order: FP32 layers, and `wide` for the narrow floats. With
// SUM as double, it gives the exact sums that a layer's error is measured against.
#include "prelude.cl"

typedef SUM Sum;
#define BITS_OF_SUM as_uint

FUNCTION uint Decode(uint code, bool is_w) {
  return code << (32 - 8 * sizeof(CODE)) & ~(uint)TAG_MASK;
}

#include "tiles.cl"

FUNCTION void Dots(const Tiles* tiles, Rule rule, Sum sums[R][C], Events* events) {
  for (uint first = 0; first < tiles->steps; first += DEPTH) {
    const uint count = LoadTile(tiles, first, tiles->steps);
    UNROLL_SOME for (uint k = 0; k < count; ++k) {
      uint w[R], x[C];
      Fetch(tiles, k, w, x);
      EACH_OUTPUT (i, j) sums[i][j] = fma((Sum)as_float(w[i]), (Sum)as_float(x[j]), sums[i][j]);
    }
  }
#if IS_EMULATED
  EACH_OUTPUT (i, j) {
    sums[i][j] += 0.0f;  // turns -0 into +0
    events->faults |= (uint)!IsFinite(sums[i][j]) << j;
  }
#endif
}

#include "product.cl"
