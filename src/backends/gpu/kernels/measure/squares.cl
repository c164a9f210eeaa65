// One of a sample's sums of squares in host/measure/layer_error.cc. Their order is fixed, so all
// items of a group make the terms, and four of them add those up.
#define USES_DOUBLES
#include "prelude.cl"

#define TOTALS 4

// A stage has the scale of each channel, and then the bias of each.
KERNEL(GLOBAL const float* signal, GLOBAL const double* exact, GLOBAL const double* sums,
       GLOBAL const float* stage, GLOBAL const float* fp32_stage, GLOBAL const uint* w_largest,
       GLOBAL const uint* x_largest, GLOBAL uint* results, SquaresArguments a) {
  DECLARE_LOCAL(double terms[SHARE * ITEMS]);
  DECLARE_LOCAL(uchar owners[SHARE * ITEMS]);
  float tensor_scale = a.constant_scale;
  if (a.w_scaling.kind != kScaleOfVector)
    tensor_scale *= ScaleOf(a.w_scaling, w_largest, SAMPLE, 0);
  if (a.x_scaling.kind != kScaleOfVector)
    tensor_scale *= ScaleOf(a.x_scaling, x_largest, SAMPLE, 0);
  double total = 0;
  for (uint first = 0; first < a.count; first += SHARE * ITEMS) {
    BARRIER();
    EACH (n, SHARE) {
      uint channel = min(first + n * ITEMS + ITEM, a.count - 1);
      const ulong at = (ulong)SAMPLE * a.count + channel;
      const uint in_run = TakeDigit(&channel, a.run);
      channel = Remainder(channel, a.channels);
      double term = signal[at];
      if (a.kind == kSquaresOfOperandError) {
        const uint bias = a.channels.value + channel;
        term = exact[at] * stage[channel] * tensor_scale +
               ((double)stage[bias] - fp32_stage[bias]) - term;
      }
      if (a.kind == kSquaresOfSumError)
        term = (sums[at] - exact[at]) * stage[channel] * tensor_scale;
      terms[n * ITEMS + ITEM] = term * term;
      owners[n * ITEMS + ITEM] =
          (uchar)(in_run < a.run.value / TOTALS * TOTALS ? in_run % TOTALS : 0);
    }
    BARRIER();
    const uint count = ITEM < TOTALS ? min(a.count - first, (uint)(SHARE * ITEMS)) : 0;
    UNROLL_SOME for (uint i = 0; i < count; ++i) total += owners[i] == ITEM ? terms[i] : 0;
  }
  if (ITEM < TOTALS) ((GLOBAL double*)(results + a.at))[SAMPLE * TOTALS + ITEM] = total;
}
