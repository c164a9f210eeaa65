// FP8 products added in FP32. They are exact and far from subnormal, and OpenCL requires an
// addition to round to nearest even, so this one policy can use the device's floats.

int Decode(int code, global const int* table) { return table[code]; }

uint Dot(const Tiles* tiles, Rule rule, uint start, local short* registers, uint* counts) {
  float sum = 0;
  for (uint first = 0; first < tiles->length; first += DEPTH) {
    const uint count = min(tiles->length - first, (uint)DEPTH);
    LoadTile(tiles, first, count);
    for (uint k = 0; k < count; ++k) sum += as_float(RowAt(tiles, k)) * as_float(LaneAt(tiles, k));
  }
  return sum == 0 ? 0 : as_uint(sum);
}
