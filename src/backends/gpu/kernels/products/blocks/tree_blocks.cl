// BlockAdder::kFlushingTree. It counts the products that vanish, as truncated and as vanished.
#include "prelude.cl"

typedef float Sum;
#define BITS_OF_SUM as_uint

// The value, or zero for a subnormal. The lowest bit says that the operand itself is not zero.
FUNCTION uint Decode(uint code, bool is_w) {
  const bool is_normal = (int)(code >> 23 & 0xFF) - 127 >= (int)(code & TAG_MASK) - TAG_BIAS;
  return (is_normal ? code & ~(uint)TAG_MASK : 0) | (code != 0);
}

#include "tiles.cl"

FUNCTION float Flushed(float value) { return (as_uint(value) & EXPONENT_BITS) == 0 ? 0.0f : value; }

FUNCTION void AddBlock(const Tiles* tiles, uint first, Rule rule, float running[R][C],
                       Events* events) {
  uint w[BLOCK_SIZE][R], x[BLOCK_SIZE][C];
  EACH (k, BLOCK_SIZE) Fetch(tiles, first + k, w[k], x[k]);
  EACH_OUTPUT (i, j) {
    float products[BLOCK_SIZE];
    EACH (k, BLOCK_SIZE) {
      products[k] = Flushed(as_float(w[k][i] & ~1U) * as_float(x[k][j] & ~1U));
      const uint vanishes = COUNTS && products[k] == 0 ? w[k][i] & x[k][j] & 1 : 0;
      events->counts[kFirstCounter][j] += vanishes;
      events->counts[kSecondCounter][j] += vanishes;
    }
    const float tree =
        Flushed(Flushed(products[0] + products[1]) + Flushed(products[2] + products[3]));
    running[i][j] = Flushed(Flushed(running[i][j]) + tree);
  }
}

#include "fixed_blocks.cl"
