// BlockAdder::kAlignedApart. To cut a sum downward is to shift it.
#include "prelude.cl"

#define PRODUCTS_FIT_FP32
#include "terms.cl"

FUNCTION long ShiftedDown(long value, int places) { return value >> min(places, 63); }

// `products` are in units of 2^(of_products - frac_bits).
FUNCTION float AddRunning(float running, int products, int of_products, Rule rule, Events* events,
                          int column) {
  const uint bits = as_uint(running);
  const int largest = max(of_products, ExponentOf(bits));
  const int places = largest - ExponentOf(bits);
  const long whole =
      (long)MantissaOf(bits) * (((int)bits < 0 ? -1 : 1) * (1 << (rule.frac_bits - 23)));
  const long kept = CHAINS == 2 && places > rule.frac_bits + 1 ? 0 : ShiftedDown(whole, places);
  if (COUNTS && kept * ((long)1 << min(places, 32)) != whole)
    ++events->counts[kFirstCounter][column];
  if (COUNTS && kept == 0 && whole != 0) ++events->counts[kSecondCounter][column];

  const long extra = 1 << (PRODUCT_BITS - rule.frac_bits);
  const long sum = ShiftedDown(products * extra, largest - of_products) + kept * extra;
  const int unit = largest - PRODUCT_BITS;
  const int exponent = max(63 - LeadingZeros((ulong)(sum < 0 ? -sum : sum)) + unit, LEAST_EXPONENT);
  return InSumFormat(sum & -((long)1 << Within(exponent - TOTAL_BITS - unit, 0, 62)), unit, rule);
}

FUNCTION void AddBlock(const Tiles* tiles, uint first, Rule rule, float running[R][C],
                       Events* events) {
  int largest[CHAINS][R][C];
  WHOLE terms[CHAINS][R][C];
  EACH (chain, CHAINS) {
    EACH_OUTPUT (i, j) largest[chain][i][j] = rule.least_exponent, terms[chain][i][j] = 0;
    FindLargest(tiles, first + chain, first + BLOCK_SIZE, largest[chain]);
    AddAligned(tiles, first + chain, first + BLOCK_SIZE, rule, largest[chain], terms[chain],
               events);
  }
  EACH_OUTPUT (i, j) {
    const int exponent = max(largest[0][i][j], largest[CHAINS - 1][i][j]);
    int products = 0;
    EACH (chain, CHAINS)
      products += (int)ShiftedDown(terms[chain][i][j], exponent - largest[chain][i][j]);
    running[i][j] = AddRunning(running[i][j], products, exponent, rule, events, j);
  }
}

#include "fixed_blocks.cl"
