// The bits of the largest magnitude in each vector that a MatMul's dot products read. An item takes
// a stretch of one vector.
#include "prelude.cl"

KERNEL(GLOBAL const uint* values, GLOBAL const int* sources, GLOBAL uint* largest,
       VectorArguments a) {
  uint matrix = GROUP * ITEMS + ITEM;
  if (matrix >= a.count) return;
  const uint position = TakeDigit(&matrix, a.positions);
  const uint first = TakeDigit(&matrix, a.stretches) * SHARE;
  values += (ulong)SAMPLE * a.sample_stride + matrix * a.matrix_stride + sources[position];
  uint most = 0;
  EACH (n, SHARE) {
    if (first + n < a.channels)
      most = max(most, values[(first + n) * a.channel_stride] & MAGNITUDE_BITS);
  }
  atomic_max(largest + (ulong)SAMPLE * a.vectors + matrix * a.positions.value + position, most);
}
