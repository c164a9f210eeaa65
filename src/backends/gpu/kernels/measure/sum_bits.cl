// Counts each sample's dot products by the SumBits that stand in place of their sums: first by the
// bits of the last sum, and then by those of the peak.
#include "prelude.cl"

KERNEL(GLOBAL const uint* codes, GLOBAL uint* results, RangeArguments a) {
  DECLARE_LOCAL(uint bins[2 * kSumBitsBins]);
  for (uint bin = ITEM; bin < 2 * kSumBitsBins; bin += ITEMS) bins[bin] = 0;
  BARRIER();
  EACH (n, SHARE) {
    const uint index = (GROUP * SHARE + n) * ITEMS + ITEM;
    if (index >= a.count) continue;
    const uint code = codes[(ulong)SAMPLE * a.count + index];
    atomic_add(&bins[code % kSumBitsBins], 1U);
    atomic_add(&bins[kSumBitsBins + (code >> 8) % kSumBitsBins], 1U);
  }
  BARRIER();
  for (uint bin = ITEM; bin < 2 * kSumBitsBins; bin += ITEMS) {
    if (bins[bin] != 0) atomic_add(results + a.at + SAMPLE * 2 * kSumBitsBins + bin, bins[bin]);
  }
}
