// What the block accumulators that align their terms share. They work in integers, and count the
// truncated terms, the vanished ones, and the infinite sums. WHOLE is a type that holds a block's
// sum. A chain has every CHAINS-th product.

typedef float Sum;
#define BITS_OF_SUM as_uint

#define OPERAND_FRAC_BITS 10
#define LEAST_EXPONENT (-126)
// So far down that no product with a zero is ever a block's largest.
#define EXPONENT_OF_ZERO (-4096)
// In place of the largest exponent of an output whose sum is infinite already.
#define HAS_STOPPED 4096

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

FUNCTION int ExponentOfProduct(uint w, uint x) { return ((int)w >> 16) + ((int)x >> 16); }
FUNCTION int SignificandOfProduct(uint w, uint x) { return (int)(short)w * (int)(short)x; }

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
  for (uint k = first; k < end; k += CHAINS) {
    uint w[R], x[C];
    Fetch(tiles, k, w, x);
    EACH_OUTPUT (i, j) largest[i][j] = max(largest[i][j], ExponentOfProduct(w[i], x[j]));
  }
}

FUNCTION void AddAligned(const Tiles* tiles, uint first, uint end, Rule rule, int largest[R][C],
                         WHOLE terms[R][C], Events* events) {
  for (uint k = first; k < end; k += CHAINS) {
    uint w[R], x[C];
    Fetch(tiles, k, w, x);
    EACH_OUTPUT (i, j) {
      if (MAY_BE_INFINITE && largest[i][j] == HAS_STOPPED) continue;
      const int product = SignificandOfProduct(w[i], x[j]);
      const int exponent = ExponentOfProduct(w[i], x[j]) - 2 * OPERAND_FRAC_BITS;
      terms[i][j] += Aligned((uint)abs(product), product, exponent + rule.frac_bits - largest[i][j],
                             events, j);
#ifdef PRODUCTS_FIT_FP32
      events->faults |= (uint)((uint)abs(product) >> Within(128 - exponent, 0, 31) != 0) << j;
#endif
    }
  }
}

// The least exponent to which a block with this running sum is aligned.
FUNCTION int LeastAlignment(float running, Rule rule) {
  if (MAY_BE_INFINITE && !IsFinite(running)) return HAS_STOPPED;
  const int own = max(ExponentOf(as_uint(running)), 1 - rule.most_sum_exponent);
  return running == 0 ? rule.least_exponent : max(rule.least_exponent, own);
}

// sum * 2^unit in the running sum's format. It is infinite if it is too large for that.
FUNCTION float InSumFormat(long sum, int unit, Rule rule) {
  const ulong magnitude = (ulong)(sum < 0 ? -sum : sum);
  const int exponent = max(63 - LeadingZeros(magnitude) + unit,
                           MAY_BE_INFINITE ? 1 - rule.most_sum_exponent : LEAST_EXPONENT);
  const int shift = unit - (exponent - rule.sum_frac_bits);
  const int dropped = Within(-shift, 0, 63);
  const ulong to_nearest =
      ROUNDS && dropped != 0 ? ((ulong)1 << (dropped - 1)) - 1 + (magnitude >> dropped & 1) : 0;
  const uint kept = (uint)(((magnitude << Within(shift, 0, 63)) + to_nearest) >> dropped)
                    << (23 - rule.sum_frac_bits);
  // Rounding may have carried into the next octave.
  const bool is_large = exponent + (int)(kept >> 24) > rule.most_sum_exponent;
  const uint bits = is_large          ? EXPONENT_BITS
                    : MAY_BE_INFINITE ? as_uint(ldexp((float)kept, exponent - 23))
                                      : ((uint)(exponent - LEAST_EXPONENT) << 23) + kept;
  return kept == 0 ? 0.0f : as_float(sum < 0 ? bits | ~MAGNITUDE_BITS : bits);
}

// The running sum after a block whose other terms are aligned to `largest`.
FUNCTION float EndBlock(float running, WHOLE terms, int largest, Rule rule, Events* events,
                        int column) {
  if (MAY_BE_INFINITE && largest == HAS_STOPPED) return running;
  const uint before = as_uint(running);
  const int unit = largest - rule.frac_bits;
  const long sum = (long)terms + Aligned(MantissaOf(before), (int)before,
                                         ExponentOf(before) - 23 - unit, events, column);
  return InSumFormat(sum, unit, rule);
}
