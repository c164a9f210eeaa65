// MGS for FP8. It counts the spills, the skipped products and the saturated ones. Magnitudes are in
// units of the smallest subnormal, 2^-TINY_BITS.
//
// An item picks one of its FIELDS narrow registers by a product's exponent. As a private array they
// would be spilled to global memory, so they lie in local memory, ITEMS apart.

#define LEADING_ONE (1 << MANTISSA_BITS)

// The signed significand times 256, plus the exponent field.
int Decode(int code, global const int* table) {
  const int field = (code & 0x7F) >> MANTISSA_BITS;
  const int magnitude = (code & (LEADING_ONE - 1)) | (field == 0 ? 0 : LEADING_ONE);
  return ((code & 0x80) != 0 ? -magnitude : magnitude) * 256 + field;
}

// The code of magnitude * 2^shift: zero below one unit, and otherwise rounded to nearest even.
int RoundProduct(int magnitude, int shift, int* saturates) {
  // With its leading bit at 2^15, every rounding drops some bits.
  const int zeros = clz(magnitude | 1);
  const int aligned = magnitude << (zeros - 16);
  const int top = 31 - zeros + shift;
  const int step = max(top - MANTISSA_BITS, 0);
  const int dropped = 15 - clamp(top, 0, MANTISSA_BITS);
  const int below = step * LEADING_ONE + (aligned >> dropped);
  const int rest = aligned & ((1 << dropped) - 1);
  const int is_kept = (magnitude != 0) & (top >= 0);
  *saturates = is_kept & (below + (rest != 0) > MAX_CODE);
  return is_kept ? min(below + (2 * rest + (below & 1) > 1 << dropped), MAX_CODE) : 0;
}

uint Dot(const Tiles* tiles, Rule rule, uint start, local short* registers, uint* counts) {
  const int most = (1 << (rule.acc_bits - 1)) - 1;
#if COUNTS
  for (int field = 0; field < FIELDS; ++field) registers[field * ITEMS] = 0;
#endif
  long wide = 0;
  for (uint first = 0; first < tiles->length; first += DEPTH) {
    const uint count = min(tiles->length - first, (uint)DEPTH);
    LoadTile(tiles, first, count);
    for (uint k = 0; k < count; ++k) {
      const int w = RowAt(tiles, k);
      const int x = LaneAt(tiles, k);
      const int exact = (w >> 8) * (x >> 8);
      const int shift = max(w & 0xFF, 1) + max(x & 0xFF, 1) - 2 - TINY_BITS;
      int saturates = 0;
      const int code = RoundProduct(abs(exact), shift, &saturates);
      const int field = code >> MANTISSA_BITS;
      const int magnitude = min(code, (code & (LEADING_ONE - 1)) | LEADING_ONE);
      const int significand = exact < 0 ? -magnitude : magnitude;
      wide += as_long(as_ulong((long)significand) << max(field - 1, 0));
#if COUNTS
      const int sum = registers[field * ITEMS] + significand;
      const int spills = (sum > most) | (sum < -most - 1);
      registers[field * ITEMS] = (short)(spills ? significand : sum);
      counts[kFirst] += spills;
      counts[kSecond] += (exact == 0) | ((w & 0xFF) + (x & 0xFF) <= GATE_LIMIT);
      counts[kThird] += saturates;
#endif
    }
  }
  const long sum = CutToWideBits(wide, rule.wide_bits, counts);
  counts[kTooLarge] = WIDE_BITS == 32 && !FitsInt(sum);
  return BitsOfFloat(RoundToFloat(sum, -TINY_BITS));
}
