// A Cast of long integers, such as an attention mask, to FP32 or to truth values.
#include "prelude.cl"

KERNEL(GLOBAL const long* integers, GLOBAL float* output, CastArguments a) {
  const uint index = GROUP * ITEMS + ITEM;
  if (index >= a.count) return;
  const ulong at = (ulong)SAMPLE * a.count + index;
  output[at] = !a.is_to_bool ? (float)integers[at] : integers[at] != 0 ? 1.0f : 0.0f;
}
