// Any block accumulator of numerics/block_rule.h, in integers. It counts the truncated terms, and
// then the vanished ones. WHOLE is a type that holds a block's sum.
#include "prelude.cl"

typedef float Sum;
#define BITS_OF_SUM as_uint

#define OPERAND_FRAC_BITS 10
#define LEAST_EXPONENT (-126)
// So far down that no product with a zero is ever a block's largest.
#define EXPONENT_OF_ZERO (-4096)

// A float is its mantissa times 2^(exponent - 23).
FUNCTION int ExponentOf(uint bits) { return max((int)(bits >> 23 & 0xFF), 1) - 127; }
FUNCTION uint MantissaOf(uint bits) {
  return (bits & 0x7FFFFF) | ((bits & EXPONENT_BITS) == 0 ? 0 : 1U << 23);
}

// The exponent by which an operand is aligned times 2^16, plus the 16 bits of its significand.
FUNCTION uint Decode(uint code, bool is_w) {
  const uint bits = sizeof(CODE) == 2 ? code << 16 : code & ~(uint)TAG_MASK;
  const int exponent =
      sizeof(CODE) == 2 ? max(ExponentOf(bits), MIN_EXPONENT) : (int)(code & TAG_MASK) - TAG_BIAS;
  const int shift = ExponentOf(bits) - 23 - (exponent - OPERAND_FRAC_BITS);
  const uint magnitude = MantissaOf(bits) << Within(shift, 0, 31) >> Within(-shift, 0, 31);
  return (uint)(magnitude == 0 ? EXPONENT_OF_ZERO : exponent) << 16 |
         (((int)bits < 0 ? -magnitude : magnitude) & 0xFFFF);
}

#include "tiles.cl"

// What is kept of magnitude * 2^shift, with the sign of `sign`.
FUNCTION WHOLE Aligned(uint magnitude, int sign, int shift, Events* events, int column) {
  const int dropped = Within(-shift, 0, 31);
  const uint kept = magnitude >> dropped;
  if (COUNTS && kept << dropped != magnitude) ++events->counts[kFirstCounter][column];
  if (COUNTS && kept == 0 && magnitude != 0) ++events->counts[kSecondCounter][column];
  const WHOLE raised = (WHOLE)((UNSIGNED_WHOLE)kept << Within(shift, 0, 31));
  return sign < 0 ? -raised : raised;
}

FUNCTION void FindLargest(const Tiles* tiles, uint first, uint end, int largest[R][C]) {
  for (uint k = first; k < end; ++k) {
    uint w[R], x[C];
    Fetch(tiles, k, w, x);
    EACH_OUTPUT (i, j) largest[i][j] = max(largest[i][j], ((int)w[i] >> 16) + ((int)x[j] >> 16));
  }
}

FUNCTION void AddAligned(const Tiles* tiles, uint first, uint end, Rule rule, int largest[R][C],
                         WHOLE terms[R][C], Events* events) {
  for (uint k = first; k < end; ++k) {
    uint w[R], x[C];
    Fetch(tiles, k, w, x);
    EACH_OUTPUT (i, j) {
      const int product = (int)(short)w[i] * (int)(short)x[j];
      const int shift = ((int)w[i] >> 16) + ((int)x[j] >> 16) +
                        (rule.frac_bits - 2 * OPERAND_FRAC_BITS) - largest[i][j];
      terms[i][j] += Aligned((uint)abs(product), product, shift, events, j);
    }
  }
}

// The running sum after a block. It is infinite if it is too large for FP32.
FUNCTION float EndBlock(float running, WHOLE terms, int unit, Rule rule, Events* events,
                        int column) {
  const uint before = as_uint(running);
  const long sum = (long)terms + Aligned(MantissaOf(before), (int)before,
                                         ExponentOf(before) - 23 - unit, events, column);
  const ulong magnitude = (ulong)(sum < 0 ? -sum : sum);
  const int exponent = max(63 - LeadingZeros(magnitude) + unit, LEAST_EXPONENT);
  const int shift = unit - (exponent - rule.sum_frac_bits);
  const uint kept = (uint)(magnitude << Within(shift, 0, 63) >> Within(-shift, 0, 63))
                    << (23 - rule.sum_frac_bits);
  const uint bits =
      exponent > 127 ? EXPONENT_BITS : ((uint)(exponent - LEAST_EXPONENT) << 23) + kept;
  return kept == 0 ? 0.0f : as_float(sum < 0 ? bits | ~MAGNITUDE_BITS : bits);
}

FUNCTION void Dots(const Tiles* tiles, Rule rule, Sum sums[R][C], Events* events) {
  const uint length = tiles->steps;
  const uint size = BLOCK_FITS_TILE ? min(rule.block_size, DEPTH) : rule.block_size;
  float running[R][C];
  EACH_OUTPUT (i, j) {
    running[i][j] = rule.flush_every == 0 ? sums[i][j] : 0.0f;
    if (rule.flush_every == 0) sums[i][j] = 0;
  }
  // A tile holds whole blocks, or else each block is loaded twice.
  const uint span = BLOCK_FITS_TILE ? DEPTH / size * size : size;
  for (uint start = 0; start < length; start += span) {
    const uint stop = min(start + span, length);
    if (BLOCK_FITS_TILE) LoadTile(tiles, start, stop);
    for (uint first = start; first < stop; first += size) {
      const uint end = min(first + size, stop);
      int largest[R][C];
      WHOLE terms[R][C];
      EACH_OUTPUT (i, j) {
        largest[i][j] = running[i][j] == 0
                            ? rule.least_exponent
                            : max(rule.least_exponent, ExponentOf(as_uint(running[i][j])));
        terms[i][j] = 0;
      }
#if BLOCK_FITS_TILE
      FindLargest(tiles, first - start, end - start, largest);
      AddAligned(tiles, first - start, end - start, rule, largest, terms, events);
#else
      for (uint k = first; k < end; k += DEPTH)
        FindLargest(tiles, 0, LoadTile(tiles, k, end), largest);
      for (uint k = first; k < end; k += DEPTH)
        AddAligned(tiles, 0, LoadTile(tiles, k, end), rule, largest, terms, events);
#endif
      const bool flushes = end == length || (rule.flush_every != 0 && end % rule.flush_every == 0);
      EACH_OUTPUT (i, j) {
        running[i][j] =
            EndBlock(running[i][j], terms[i][j], largest[i][j] - rule.frac_bits, rule, events, j);
        events->faults |= (uint)!IsFinite(running[i][j]) << j;
        if (flushes) sums[i][j] += running[i][j], running[i][j] = 0;
      }
    }
  }
  EACH_OUTPUT (i, j) events->faults |= (uint)!IsFinite(sums[i][j]) << j;
}

#include "product.cl"
