// MGS for FP8. It counts the spills, the skipped products and the saturated ones. If it MEASURES,
// the registers never spill, and it gives SumBits in place of the sum.
//
// A product's exponent picks one of FIELDS registers. As a private array they would go to global
// memory, so they lie in local memory, where each item keeps to its own bank. A register is held as
// its value plus half its range.
#include "prelude.cl"

#if MEASURES
typedef int Sum;
#define BITS_OF_SUM (uint)
#else
typedef float Sum;
#define BITS_OF_SUM as_uint
#endif

#define POWER_BITS(exponent) ((uint)(127 + (exponent)) << 23)
#define POWER(exponent) as_float(POWER_BITS(exponent))
#define TINY_EXPONENT (MIN_EXPONENT - MANTISSA_BITS)
#define HAS_REGISTERS (COUNTS || MEASURES)
#define IN_WORD (4 / (int)sizeof(REGISTER))

// Each note has a bit for each step. The first marks the operands without which no product
// saturates. The others mark the zeros, and then the fields up to 0, up to 1, and so on.
#define NOTES (COUNTS ? GATE_LIMIT + 3 : 1)

FUNCTION uint Decode(uint code, bool is_w) { return code << 16; }

FUNCTION void Note(uint* notes, int k, uint code, bool is_w) {
  const float magnitude = fabs(as_float(code << 16));
  if (magnitude > (is_w ? POWER(W_EXPONENT) : MOST * POWER(-W_EXPONENT))) notes[0] |= 1U << k;
#if COUNTS
  if (magnitude == 0) notes[1] |= 1U << k;
  EACH (field, GATE_LIMIT + 1) {
    if (magnitude < POWER(MIN_EXPONENT + field)) notes[2 + field] |= 1U << k;
  }
#endif
}

#include "tiles.cl"

// A sum with a large number has no room for the bits that must go. A product has so few bits that
// its own multiple serves as that number, and still takes ties to even.
FUNCTION float Rounded(float product) {
  const float large = fmax(fabs(product), 1.5f * POWER(MIN_EXPONENT));
  const float factor = POWER(23 - MANTISSA_BITS);
  return fma(large, -factor, fma(large, factor, product));
}

FUNCTION LOCAL REGISTER* RegisterOf(const Tiles* tiles, int output, uint field) {
  return (LOCAL REGISTER*)tiles->own_memory +
         ((output / IN_WORD * FIELDS + field) * ITEMS + ITEM) * IN_WORD + output % IN_WORD;
}

#if COUNTS
FUNCTION void CountSkipped(const Tiles* tiles, uint count, Events* events) {
  uint gated[R][C], w[R], x[C], unused[R + C];
  Fetch(tiles, DEPTH + 1, w, x);
  EACH_OUTPUT (i, j) gated[i][j] = w[i] | x[j];
  EACH (field, GATE_LIMIT + 1) {
    Fetch(tiles, DEPTH + 2 + field, w, unused);
    Fetch(tiles, DEPTH + 2 + GATE_LIMIT - field, unused, x);
    EACH_OUTPUT (i, j) gated[i][j] |= w[i] & x[j];
  }
  EACH_OUTPUT (i, j) {
    if (i < tiles->live_rows)
      events->counts[kSecondCounter][j] += popcount(gated[i][j] << (32 - count));
  }
}
#endif

FUNCTION void AddToRegisters(const Tiles* tiles, float products[R][C], uint half_range,
                             int peaks[R][C], float* spills) {
  LOCAL REGISTER* places[R][C];
  uint alone[R][C], before[R][C];
  // The stores come last, since the compiler cannot know that they change none of these loads.
  EACH_OUTPUT (i, j) {
    const uint binade = max(as_uint(products[i][j]) & EXPONENT_BITS, POWER_BITS(MIN_EXPONENT - 1));
    const float inverse_unit =
        as_float(POWER_BITS(MANTISSA_BITS + 127) - max(binade, POWER_BITS(MIN_EXPONENT)));
    alone[i][j] = as_uint(fma(products[i][j], inverse_unit, 0x1.8p23f + (float)half_range));
    places[i][j] = RegisterOf(tiles, i * C + j, (binade >> 23) - (126 + MIN_EXPONENT));
    before[i][j] = *places[i][j];
  }
  EACH_OUTPUT (i, j) {
    uint after = before[i][j] + alone[i][j] - (as_uint(0x1.8p23f) + half_range);
    if (MEASURES) peaks[i][j] |= SIGNLESS_BITS((int)after);
    if (!MEASURES && after >= 2 * half_range) after = alone[i][j], spills[j] += 1;
    *places[i][j] = (REGISTER)after;
  }
}

FUNCTION void Dots(const Tiles* tiles, Rule rule, Sum sums[R][C], Events* events) {
  const uint half_range = MEASURES ? 0 : 1U << (rule.acc_bits - 1);
  WHOLE wide[R][C];
  int peaks[R][C];
  float spills[C];
  EACH_OUTPUT (i, j) wide[i][j] = peaks[i][j] = 0, spills[j] = 0;
  for (int field = 0; HAS_REGISTERS && field < FIELDS; ++field)
    EACH_OUTPUT (i, j) *RegisterOf(tiles, i * C + j, field) = (REGISTER)half_range;

  for (uint first = 0; first < tiles->steps; first += DEPTH) {
    const uint count = LoadTile(tiles, first, tiles->steps);
    uint w[R], x[C];
    uint may_saturate = 0;
    Fetch(tiles, DEPTH, w, x);
    EACH_OUTPUT (i, j) may_saturate |= w[i] | x[j];
    float in_tile[R][C];
    EACH_OUTPUT (i, j) in_tile[i][j] = 0;
    for (uint k = 0; k < count; ++k) {
      Fetch(tiles, k, w, x);
      float products[R][C];
      EACH_OUTPUT (i, j) products[i][j] = as_float(w[i]) * as_float(x[j]);
      if ((may_saturate >> k & 1) != 0) {
        EACH_OUTPUT (i, j) {
          if (COUNTS && fabs(products[i][j]) > MOST) ++events->counts[kThirdCounter][j];
          products[i][j] = fmin(fmax(products[i][j], -MOST), MOST);
        }
      }
      EACH_OUTPUT (i, j) {
        const bool is_kept = fabs(products[i][j]) >= POWER(TINY_EXPONENT);
        const float rounded = Rounded(products[i][j]);
        products[i][j] = is_kept ? rounded : 0.0f;
        if (!TILE_FITS_FLOAT) {
          wide[i][j] += (WHOLE)(products[i][j] * POWER(-TINY_EXPONENT));
        } else if (HAS_REGISTERS || is_kept) {
          in_tile[i][j] += HAS_REGISTERS ? products[i][j] : rounded;
        }
      }
      if (HAS_REGISTERS) AddToRegisters(tiles, products, half_range, peaks, spills);
    }
    EACH_OUTPUT (i, j) wide[i][j] += (int)(in_tile[i][j] * POWER(-TINY_EXPONENT));
#if COUNTS
    CountSkipped(tiles, count, events);
#endif
  }

  EACH (j, C) events->counts[kFirstCounter][j] = (uint)spills[j];
  EACH_OUTPUT (i, j) {
#if MEASURES
    int last = 0;
    for (int field = 0; field < FIELDS; ++field)
      last |= SIGNLESS_BITS((int)*RegisterOf(tiles, i * C + j, field));
    sums[i][j] = SumBitsCode(last, peaks[i][j]);
#else
    const WHOLE sum =
        CUTS_WIDE_SUMS ? (WHOLE)CutToWideBits(wide[i][j], rule, events, j) : wide[i][j];
    events->faults |= (uint)(WIDE_BITS == 32 && !FitsInt(sum)) << j;
    sums[i][j] = (float)sum * POWER(TINY_EXPONENT);
#endif
  }
}

#include "product.cl"
