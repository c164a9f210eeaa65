// A Gather whose indices come with the sample, as a language model's tokens do.
#include "prelude.cl"

KERNEL(GLOBAL const float* data, GLOBAL const long* indices, GLOBAL float* output,
       GLOBAL uint* results, LookUpArguments a) {
  const uint index = GROUP * ITEMS + ITEM;
  if (index >= a.count) return;
  uint outer = index;
  const uint inner = TakeDigit(&outer, a.inner);
  long chosen = indices[(ulong)SAMPLE * a.indices.value + TakeDigit(&outer, a.indices)];
  if (chosen < 0) chosen += a.size;
  if (chosen < 0 || chosen >= a.size) {
    Fault(results, SAMPLE);
    chosen = 0;
  }
  data += (ulong)SAMPLE * a.data_sample_stride;
  output[(ulong)SAMPLE * a.count + index] =
      data[(outer * a.size + (uint)chosen) * a.inner.value + inner];
}
