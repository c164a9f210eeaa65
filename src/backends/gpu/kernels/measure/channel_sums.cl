// What calibration adds up for one channel of one sample, in the order of
// host/measure/calibration_statistics.cc. The first sum is that of the values, or if it compares,
// of their differences from FP32's outputs. Then it also has the five of ChannelDifference::passed.
#define USES_DOUBLES
#include "prelude.cl"

#define PARTIALS 16
#define LANES 8

FUNCTION float ErrorAt(GLOBAL const float* values, GLOBAL const float* outputs, uint at,
                       ChannelArguments a) {
  return a.compares ? values[at] - outputs[at] : values[at];
}

FUNCTION void AddPassed(GLOBAL const float* values, GLOBAL const float* outputs, uint first,
                        uint count, uint step, ChannelArguments a, double* totals) {
  float sums[5] = {0, 0, 0, 0, 0};
  UNROLL_SOME for (uint i = 0; i < count; ++i) {
    const uint at = first + i * step;
    const float passes = outputs[at] > a.least && outputs[at] < a.most ? 1.0f : 0.0f;
    const float error = (values[at] - outputs[at]) * passes;
    const float output = outputs[at] * passes;
    sums[0] += passes;
    sums[1] += error;
    sums[2] += error * error;
    sums[3] += output;
    sums[4] += output * output;
  }
  EACH (i, 5) totals[1 + i] += sums[i];
}

KERNEL(GLOBAL const float* values, GLOBAL const float* outputs, GLOBAL uint* results,
       ChannelArguments a) {
  const uint channel = GROUP * ITEMS + ITEM;
  if (channel >= a.channels) return;
  values += (ulong)SAMPLE * a.count;
  outputs += (ulong)SAMPLE * a.count;
  double totals[kChannelSums] = {0, 0, 0, 0, 0, 0};
  for (uint first = channel * a.run; first < a.count; first += a.channels * a.run) {
    float partials[PARTIALS];
    EACH (lane, PARTIALS) partials[lane] = 0;
    uint i = 0;
    for (; i + PARTIALS <= a.run; i += PARTIALS)
      EACH (lane, PARTIALS) partials[lane] += ErrorAt(values, outputs, first + i + lane, a);
    float sum = 0;
    EACH (lane, PARTIALS) sum += partials[lane];
    for (; i < a.run; ++i) sum += ErrorAt(values, outputs, first + i, a);
    totals[0] += sum;
    if (!a.compares || a.run == 1) continue;
    for (uint lane = 0; lane < LANES; ++lane)
      AddPassed(values, outputs, first + lane, a.run / LANES, LANES, a, totals);
    for (i = a.run / LANES * LANES; i < a.run; ++i)
      AddPassed(values, outputs, first + i, 1, 0, a, totals);
  }
  if (a.compares && a.run == 1)
    AddPassed(values, outputs, channel, a.count / a.channels, a.channels, a, totals);
  GLOBAL double* found =
      (GLOBAL double*)(results + a.at) + (SAMPLE * a.channels + channel) * kChannelSums;
  EACH (i, kChannelSums) found[i] = totals[i];
}
