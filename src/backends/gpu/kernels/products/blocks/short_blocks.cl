// The sums of a block accumulator for FP8, where a block's aligned terms add up within an FP32
// significand, as they do on the H100. A tile is one block.
//
// Added to a large number and rounded down, a term loses just the bits that alignment drops. That
// is right for a positive term. A negative one must be cut toward zero, so it gains one unit,
// unless it was exact. Each weight is therefore made larger by a hair, which leaves no term exact
// and moves no positive one past a unit. Then it is enough to count the negative terms.
#include "prelude.cl"

typedef float Sum;
#define BITS_OF_SUM as_uint

#define HAIR (1 + 0x1p-19f)
// The first notes hold two exponents each, plus this; or 0 for a zero. The last two have a bit for
// each step: one for a negative operand, and one for an operand that is not zero.
#define EXPONENT_BIAS 256
#define NOTES (DEPTH / 2 + 2)

FUNCTION uint Decode(uint code, bool is_w) {
  return as_uint(as_float(code << 16) * (is_w ? HAIR : 1.0f));
}

FUNCTION void Note(uint* notes, int k, uint code, bool is_w) {
  if ((code & 0x7FFF) == 0) return;
  notes[k / 2] |= (max(code >> 7 & 0xFF, (uint)(127 + MIN_EXPONENT)) + (EXPONENT_BIAS - 127))
                  << (k % 2 * 16);
  notes[DEPTH / 2] |= code >> 15 << k;
  notes[DEPTH / 2 + 1] |= 1U << k;
}

#include "tiles.cl"

// The larger of w + x and `most`, in each half of the word.
FUNCTION uint LargerSums(uint w, uint x, uint most) {
#if SM >= 90
  asm("{.reg .b32 sum; add.s16x2 sum, %1, %2; max.s16x2 %0, sum, %0;}"
      : "+r"(most)
      : "r"(w), "r"(x));
#elif SM >= 80
  asm("max.f16x2 %0, %1, %0;"
      : "+r"(most)
      : "r"(w + x));  // positive floats are ordered as their bits
#else
  most = max((w + x) & 0xFFFF, most & 0xFFFF) | (max(w + x, most) & 0xFFFF0000);
#endif
  return most;
}

// w * x + large, rounded down. The result stays in the binade of `large`.
FUNCTION float AddRoundingDown(float w, float x, float large) {
#if SM != 0
  asm("fma.rz.f32 %0, %1, %2, %0;" : "+f"(large) : "f"(w), "f"(x));
  return large;
#else
  const float nearest = fma(w, x, large);
  return as_float(as_uint(nearest) - (fma(w, x, large - nearest) < 0));
#endif
}

FUNCTION void Dots(const Tiles* tiles, Rule rule, Sum sums[R][C], Events* events) {
  const uint kept_bits = ~0U << (23 - rule.sum_frac_bits);
  float running[R][C];
  EACH_OUTPUT (i, j) running[i][j] = 0;
  for (uint first = 0; first < tiles->steps; first += DEPTH) {
    const uint count = LoadTile(tiles, first, tiles->steps);
    uint w[R], x[C], most[R][C];
    // Where there is no term, any exponent will do that keeps the floats normal.
    EACH_OUTPUT (i, j) most[i][j] = 2 * EXPONENT_BIAS - 64;
    UNROLL_SOME for (uint pair = 0; 2 * pair < count; ++pair) {
      Fetch(tiles, DEPTH + pair, w, x);
      EACH_OUTPUT (i, j) most[i][j] = LargerSums(w[i], x[j], most[i][j]);
    }
    uint live_w[R], live_x[C];
    Fetch(tiles, DEPTH + DEPTH / 2, w, x);
    Fetch(tiles, DEPTH + DEPTH / 2 + 1, live_w, live_x);
    EACH_OUTPUT (i, j) {
      const uint before = as_uint(running[i][j]);
      const uint of_products =
          max(most[i][j] & 0xFFFF, most[i][j] >> 16) - (2 * EXPONENT_BIAS - 127);
      const uint binade = max(of_products << 23, before & EXPONENT_BITS);
      const uint negatives = popcount((w[i] ^ x[j]) & live_w[i] & live_x[j]) + (before >> 31);
      const float large =
          as_float(binade + ((uint)(23 - rule.frac_bits) << 23 | 1U << 22) + negatives);
      running[i][j] = AddRoundingDown(running[i][j], HAIR, large);
    }
    UNROLL_SOME for (uint k = 0; k < count; ++k) {
      Fetch(tiles, k, w, x);
      EACH_OUTPUT (i, j)
        running[i][j] = AddRoundingDown(as_float(w[i]), as_float(x[j]), running[i][j]);
    }
    EACH_OUTPUT (i, j) {
      const float large = as_float((as_uint(running[i][j]) & EXPONENT_BITS) | 1U << 22);
      running[i][j] = as_float(as_uint(running[i][j] - large) & kept_bits);
    }
#if FLUSHES
    if ((first + count) % rule.flush_every == 0)
      EACH_OUTPUT (i, j) sums[i][j] += running[i][j], running[i][j] = 0;
#endif
  }
  EACH_OUTPUT (i, j) sums[i][j] = FLUSHES ? sums[i][j] + running[i][j] : running[i][j];
}

#include "product.cl"
