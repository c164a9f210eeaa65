// The histogram of program/magnitudes.h, over the whole batch.
#include "prelude.cl"

KERNEL(GLOBAL const uint* values, GLOBAL uint* results, RangeArguments a) {
  const uint index = GROUP * ITEMS + ITEM;
  if (index >= a.count) return;
  const uint bin =
      ((values[(ulong)SAMPLE * a.count + index] & MAGNITUDE_BITS) >> 16) - kFirstMagnitudeBin;
  if (bin < kMagnitudeBins) atomic_add(results + a.at + bin, 1U);
}
