// Copies one input's elements to where a table wants them; see operators/movement.cc.
#include "prelude.cl"

KERNEL(GLOBAL const float* values, GLOBAL const uint* origins, GLOBAL float* output, MoveArguments a) {
  const uint start = GROUP * ITEMS * SHARE + ITEM;
  float moved[SHARE];
  bool is_due[SHARE];
  EACH(n, SHARE) {
    const uint index = start + n * ITEMS;
    const uint origin = index < a.count ? origins[index] : ~0U;
    const bool is_mine = origin - a.first < a.size;
    is_due[n] = is_mine || (a.fills && origin == 0);
    moved[n] = is_mine ? values[(ulong)SAMPLE * a.source_sample_stride + (origin - a.first)] + a.zero : a.fill;
  }
  EACH(n, SHARE) {
    if (is_due[n]) output[(ulong)SAMPLE * a.count + start + n * ITEMS] = moved[n];
  }
}
