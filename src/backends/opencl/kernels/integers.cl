// The integer policies. ON_OVERFLOW says what the narrow register does, and the sum is exact unless
// SUM_IS_NARROW. It counts the overflows that are not bypasses, and then the bypasses.

#define NO_REGISTER 0
#define SPILL 1
#define CLIP 2
#define WRAP 3

int Decode(int code, global const int* table) { return code; }

int AddToRegister(int narrow, int product, int bits, uint* counts) {
  const int most = (int)((1U << (bits - 1)) - 1);
  const int least = -most - 1;
  const int overflows = (product > sub_sat(most, narrow)) | (product < sub_sat(least, narrow));
#if ON_OVERFLOW == SPILL
  const int bypasses = (product > most) | (product < least);
  counts[kFirst] += overflows & !bypasses;
  counts[kSecond] += bypasses;
  return bypasses ? narrow : product + (overflows ? 0 : narrow);
#elif ON_OVERFLOW == CLIP
  counts[kFirst] += overflows;
  return clamp(add_sat(narrow, product), least, most);
#else
  counts[kFirst] += overflows;
  return as_int((as_uint(narrow) + as_uint(product)) << (32 - bits)) >> (32 - bits);
#endif
}

uint Dot(const Tiles* tiles, Rule rule, uint start, local short* registers, uint* counts) {
  long wide = 0;
  long zero_point_terms = 0;
  int narrow = 0;
  int until_flush = rule.flush_every;
  for (uint first = 0; first < tiles->length; first += DEPTH) {
    const uint count = min(tiles->length - first, (uint)DEPTH);
    LoadTile(tiles, first, count);
    int in_tile = 0;  // which cannot overflow, and 64 bits are slow
    int terms_in_tile = 0;
    for (uint k = 0; k < count; ++k) {
      const int w = RowAt(tiles, k);
      const int x = LaneAt(tiles, k);
      const int product = w * x;
#if ON_OVERFLOW != NO_REGISTER
      narrow = AddToRegister(narrow, product, rule.acc_bits, counts);
#endif
#if SUM_IS_NARROW
      // All items flush together.
      if (rule.flush_every != 0 && --until_flush == 0) {
        wide += narrow;
        narrow = 0;
        until_flush = rule.flush_every;
      }
#else
      in_tile += product;
#endif
#if HAS_ZERO_POINTS
      terms_in_tile += rule.lane_zero * w + rule.row_zero * (x - rule.lane_zero);
#endif
    }
    wide += in_tile;
    zero_point_terms += terms_in_tile;
  }
  const long sum = CutToWideBits(SUM_IS_NARROW ? wide + narrow : wide, rule.wide_bits, counts);
  counts[kTooLarge] = !FitsInt(sum) || !FitsInt(sum - zero_point_terms);
  return (uint)(sum - zero_point_terms);
}
