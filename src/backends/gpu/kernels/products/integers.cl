// The integer policies, with any lanes. ON_OVERFLOW says what the narrow register does, and the sum
// is exact unless SUM_IS_NARROW. WHOLE is a type that holds any sum. It counts the overflows that
// are not bypasses, and then the bypasses.
#include "prelude.cl"

#define NO_REGISTER 0
#define SPILL 1
#define CLIP 2
#define WRAP 3
#define MEASURE 4     // gives SumBits in place of the sum
#define CLIP_PAIRS 5  // the register takes the sum of each two products, clipped to 16 bits

typedef int Sum;
#define BITS_OF_SUM (uint)

#if PACK == 1
#define ONES 1
FUNCTION uint Decode(uint code, bool is_w) { return (uint)(int)as_float(code << 16); }
FUNCTION int AddProducts(uint w, uint x, int sum) { return sum + (int)w * (int)x; }
#else
#define ONES 0x01010101
FUNCTION uint Decode(uint code, bool is_w) { return code; }

FUNCTION int ByteOf(uint word, int index, bool is_signed) {
  return is_signed ? (int)(word << (24 - 8 * index)) >> 24 : (int)(word >> (8 * index) & 0xFF);
}

FUNCTION int AddProducts(uint w, uint x, int sum) {
#if SM < 61
  EACH (index, 4) sum += ByteOf(w, index, W_IS_SIGNED) * ByteOf(x, index, X_IS_SIGNED);
#elif W_IS_SIGNED && X_IS_SIGNED
  asm("dp4a.s32.s32 %0, %1, %2, %0;" : "+r"(sum) : "r"(w), "r"(x));
#elif W_IS_SIGNED
  asm("dp4a.s32.u32 %0, %1, %2, %0;" : "+r"(sum) : "r"(w), "r"(x));
#elif X_IS_SIGNED
  asm("dp4a.u32.s32 %0, %1, %2, %0;" : "+r"(sum) : "r"(w), "r"(x));
#else
  asm("dp4a.u32.u32 %0, %1, %2, %0;" : "+r"(sum) : "r"(w), "r"(x));
#endif
  return sum;
}
#endif

#include "tiles.cl"

FUNCTION WHOLE AddToRegister(WHOLE narrow, int addend, int bits, Events* events, int column) {
  if (ON_OVERFLOW == CLIP_PAIRS) {
    const int pair = Within(addend, -32768, 32767);
    if (COUNTS && pair != addend) ++events->counts[kFirstCounter][column];
    return narrow + pair;
  }
  const WHOLE most = (WHOLE)((1U << (bits - 1)) - 1);
  const WHOLE sum = narrow + addend;
#if ON_OVERFLOW == CLIP
  const WHOLE next = min(max(sum, -most - 1), most);
#else
  const int spare = 8 * (int)sizeof(WHOLE) - bits;
  const WHOLE next = (WHOLE)((UNSIGNED_WHOLE)sum << spare) >> spare;
#endif
#if ON_OVERFLOW == SPILL
  const bool bypasses = (uint)addend + (uint)most + 1 > 2 * (uint)most + 1;
  if (bypasses) ++events->counts[kSecondCounter][column];
  if (!bypasses && next != sum) ++events->counts[kFirstCounter][column];
  return bypasses ? narrow : next != sum ? addend : sum;
#else
  if (COUNTS && next != sum) ++events->counts[kFirstCounter][column];
  return next;
#endif
}

FUNCTION void Dots(const Tiles* tiles, Rule rule, Sum sums[R][C], Events* events) {
  WHOLE wide[R][C], narrow[R][C], of_rows[R], of_columns[C];
  int addends[R][C];
  EACH_OUTPUT (i, j) wide[i][j] = narrow[i][j] = of_rows[i] = of_columns[j] = addends[i][j] = 0;
  for (uint first = 0; first < tiles->steps; first += DEPTH) {
    const uint count = LoadTile(tiles, first, tiles->steps);
    UNROLL_SOME for (uint k = 0; k < count; ++k) {
      uint w[R], x[C];
      Fetch(tiles, k, w, x);
#if HAS_ZERO_POINTS
      EACH (i, R) of_rows[i] += AddProducts(w[i], ONES, 0);
      EACH (j, C) of_columns[j] += AddProducts(ONES, x[j], 0);
#endif
      if (ON_OVERFLOW == NO_REGISTER && sizeof(WHOLE) == sizeof(int)) {
        EACH_OUTPUT (i, j) wide[i][j] = AddProducts(w[i], x[j], (int)wide[i][j]);
        continue;
      }
      const uint marks = HAS_MARKS ? tiles->tables[2 * tiles->steps + first + k] : kEndsAddend;
      const bool is_in_pairs = ON_OVERFLOW == CLIP_PAIRS;
      EACH_OUTPUT (i, j)
        addends[i][j] = AddProducts(w[i], x[j], HAS_MARKS || is_in_pairs ? addends[i][j] : 0);
      if (is_in_pairs && (first + k) % 2 == 0 && first + k + 1 != tiles->steps) continue;
      if ((marks & kEndsAddend) == 0) continue;
      EACH_OUTPUT (i, j) {
        if (!SUM_IS_NARROW) wide[i][j] += addends[i][j];
#if ON_OVERFLOW == MEASURE
        narrow[i][j] |= SIGNLESS_BITS(wide[i][j]);
#elif ON_OVERFLOW != NO_REGISTER
        narrow[i][j] = AddToRegister(narrow[i][j], addends[i][j], rule.acc_bits, events, j);
#endif
        addends[i][j] = 0;
      }
      if (!SUM_IS_NARROW || (marks & kEndsPeriod) == 0) continue;
      EACH_OUTPUT (i, j) {
        wide[i][j] += narrow[i][j];
        narrow[i][j] = 0;
      }
    }
  }
  EACH_OUTPUT (i, j) {
#if ON_OVERFLOW == MEASURE
    sums[i][j] = SumBitsCode(SIGNLESS_BITS(wide[i][j]), narrow[i][j]);
#else
    long sum = SUM_IS_NARROW ? wide[i][j] + narrow[i][j] : wide[i][j];
    if (CUTS_WIDE_SUMS) sum = CutToWideBits(sum, rule, events, j);
    bool fits = FitsInt(sum);
#if HAS_ZERO_POINTS
    sum -= (long)rule.x_zero * of_rows[i] +
           rule.w_zero * (of_columns[j] - (long)rule.x_zero * rule.length);
    fits = fits && (FitsInt(sum) || i >= tiles->live_rows);
#endif
    events->faults |= (uint)!fits << j;
    sums[i][j] = (int)sum;
#endif
  }
}

#include "product.cl"
