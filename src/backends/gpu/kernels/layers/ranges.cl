// The bits of each sample's largest value, and those of its least value's magnitude. Both start at
// zero. As integers, magnitudes keep their order, and NaN is the largest.
#include "prelude.cl"

KERNEL(GLOBAL const uint* values, GLOBAL uint* ranges, RangeArguments a) {
  DECLARE_LOCAL(uint of_group[2]);
  if (ITEM < 2) of_group[ITEM] = 0;
  BARRIER();
  int positive = 0;
  int negative = 0;
  EACH (n, SHARE) {
    const uint index = (GROUP * SHARE + n) * ITEMS + ITEM;
    const uint bits = index < a.count ? values[(ulong)SAMPLE * a.count + index] : 0;
    positive = max(positive, (int)bits);
    negative = max(negative, (int)(bits ^ ~MAGNITUDE_BITS));
  }
  atomic_max(&of_group[0], (uint)positive);
  atomic_max(&of_group[1], (uint)negative);
  BARRIER();
  if (ITEM < 2) atomic_max(ranges + a.at + 2 * SAMPLE + ITEM, of_group[ITEM]);
}
