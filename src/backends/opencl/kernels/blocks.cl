// The block accumulators of numerics/block_rule.h. It counts the truncated terms, and then the
// vanished ones. SUM is a type that holds a block's sum, and MAGNITUDE is the same without a sign.

#define OPERAND_FRAC_BITS 10
// So far down that no product with a zero is ever a block's largest.
#define EXPONENT_OF_ZERO (-4096)

// From a FloatCode: its exponent times 2^16, plus the 16 bits of its signed significand.
int Decode(int code, global const int* table) {
  if (sizeof(CODE) == 2) code = table[code];
  const Float value = FloatOfBits(code & ~TAG_MASK);
  const int exponent = (code & TAG_MASK) - TAG_BIAS;
  const int shift = value.exponent - 23 - (exponent - OPERAND_FRAC_BITS);
  const int magnitude = (int)(abs(value.mantissa) << clamp(shift, 0, 31) >> clamp(-shift, 0, 31));
  return (code == 0 ? EXPONENT_OF_ZERO : exponent) * 65536 +
         ((code < 0 ? -magnitude : magnitude) & 0xFFFF);
}

int SignificandOf(int operand) { return as_short((ushort)operand); }

// What is kept of value * 2^shift.
SUM Aligned(int value, int shift, uint* counts) {
  const uint magnitude = abs(value);
  const int dropped = clamp(-shift, 0, 31);
  const uint kept = magnitude >> dropped;
  counts[kFirst] += kept << dropped != magnitude;
  counts[kSecond] += (kept == 0) & (magnitude != 0);
  const SUM raised = (SUM)((MAGNITUDE)kept << clamp(shift, 0, 31));
  return value < 0 ? -raised : raised;
}

int LargestExponent(const Tiles* tiles, uint first, uint end, int largest) {
  for (uint k = first; k < end; ++k)
    largest = max(largest, (RowAt(tiles, k) >> 16) + (LaneAt(tiles, k) >> 16));
  return largest;
}

// In units of 2^unit.
SUM AlignedProducts(const Tiles* tiles, uint first, uint end, int unit, uint* counts) {
  SUM sum = 0;
  for (uint k = first; k < end; ++k) {
    const int w = RowAt(tiles, k);
    const int x = LaneAt(tiles, k);
    const int shift = (w >> 16) + (x >> 16) - 2 * OPERAND_FRAC_BITS - unit;
    sum += Aligned(SignificandOf(w) * SignificandOf(x), shift, counts);
  }
  return sum;
}

typedef struct {
  Float running;
  Float promoted;
} Sums;

int LeastAlignment(const Sums* sums, Rule rule) {
  return max(rule.least_exponent, sums->running.mantissa == 0 ? INT_MIN : sums->running.exponent);
}

// Takes the running sum past a block that ends at `end`.
void EndBlock(Sums* sums, SUM products, int unit, uint end, uint length, Rule rule, uint* counts) {
  const Float before = sums->running;
  const long sum = products + Aligned(before.mantissa, before.exponent - 23 - unit, counts);
  const int exponent = ExponentOf(abs(sum), unit);
  const int kept = (int)Shifted(abs(sum), unit - (exponent - rule.sum_frac_bits))
                   << (23 - rule.sum_frac_bits);
  sums->running = MakeFloat(sum < 0 ? -kept : kept, exponent);
  counts[kTooLarge] |= sums->running.exponent > MOST_EXPONENT;
  // All items flush together.
  if (rule.flush_every != 0 && (end % rule.flush_every == 0 || end == length)) {
    sums->promoted = AddFloats(sums->promoted, sums->running);
    sums->running = MakeFloat(0, 0);
    counts[kTooLarge] |= sums->promoted.exponent > MOST_EXPONENT;
  }
}

uint Dot(const Tiles* tiles, Rule rule, uint start, local short* registers, uint* counts) {
  const uint length = tiles->length;
  const uint size = rule.block_size;
  Sums sums;
  sums.running = FloatOfBits(rule.flush_every == 0 ? start : 0);
  sums.promoted = FloatOfBits(rule.flush_every == 0 ? 0 : start);
#if BLOCK_FITS_TILE
  const uint span = DEPTH / size * size;
  for (uint first = 0; first < length; first += span) {
    const uint count = min(length - first, span);
    LoadTile(tiles, first, count);
    for (uint k = 0; k < count; k += size) {
      const uint end = min(k + size, count);
      const int unit = LargestExponent(tiles, k, end, LeastAlignment(&sums, rule)) - rule.frac_bits;
      const SUM products = AlignedProducts(tiles, k, end, unit, counts);
      EndBlock(&sums, products, unit, first + end, length, rule, counts);
    }
  }
#else
  for (uint first = 0; first < length; first += size) {
    const uint end = min(first + size, length);
    int largest = LeastAlignment(&sums, rule);
    for (uint k = first; k < end; k += DEPTH) {
      LoadTile(tiles, k, min(end - k, (uint)DEPTH));
      largest = LargestExponent(tiles, 0, min(end - k, (uint)DEPTH), largest);
    }
    const int unit = largest - rule.frac_bits;
    SUM products = 0;
    for (uint k = first; k < end; k += DEPTH) {
      LoadTile(tiles, k, min(end - k, (uint)DEPTH));
      products += AlignedProducts(tiles, 0, min(end - k, (uint)DEPTH), unit, counts);
    }
    EndBlock(&sums, products, unit, end, length, rule, counts);
  }
#endif
  return BitsOfFloat(rule.flush_every == 0 ? sums.running : sums.promoted);
}
