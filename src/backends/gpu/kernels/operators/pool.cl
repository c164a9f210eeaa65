// MaxPool and AveragePool. As on the CPU, a window's columns are joined first.
#include "prelude.cl"

// The taps from `begin` to `end` miss the padding, and an average divides by `counted`.
typedef struct {
  int start;
  int begin;
  int end;
  int counted;
} Taps;

FUNCTION Taps TapsOf(PoolAxis axis, uint* index, bool counts_padding) {
  Taps taps = {(int)TakeDigit(index, axis.output) * axis.stride - axis.pad_begin, 0, 0, 0};
  for (int tap = 0; tap < axis.kernel_size; ++tap) {
    const int at = taps.start + tap * axis.dilation;
    taps.begin += at < 0;
    taps.end += at < axis.input;
    taps.counted += at < axis.input + axis.pad_end;
  }
  if (!counts_padding) taps.counted = taps.end - taps.begin;
  return taps;
}

KERNEL(GLOBAL const float* values, GLOBAL float* output, PoolArguments a) {
  const uint index = GROUP * ITEMS + ITEM;
  if (index >= a.count) return;
  const PoolAxis depth = a.axes[0], height = a.axes[1], width = a.axes[2];
  uint plane = index;
  const Taps x = TapsOf(width, &plane, a.counts_padding);
  const Taps y = TapsOf(height, &plane, a.counts_padding);
  const Taps z = TapsOf(depth, &plane, a.counts_padding);
  values +=
      (ulong)SAMPLE * a.source_sample_stride + plane * depth.input * height.input * width.input;
  const float neutral = a.is_max ? as_float(0xFF800000U) : 0.0f;
  float result = neutral;
  for (int k = x.begin; k < x.end; ++k) {
    float joined = neutral;
    for (int i = z.begin; i < z.end; ++i) {
      for (int j = y.begin; j < y.end; ++j) {
        const int row =
            (z.start + i * depth.dilation) * height.input + y.start + j * height.dilation;
        const float value = values[row * width.input + x.start + k * width.dilation];
        joined = !a.is_max ? joined + value : value > joined || value != value ? value : joined;
      }
    }
    result = !a.is_max ? result + joined : result < joined ? joined : result;
  }
  if (!a.is_max) result /= (float)z.counted * (float)y.counted * (float)x.counted;
  output[(ulong)SAMPLE * a.count + index] = result;
}
