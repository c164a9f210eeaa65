// The element of a tensor that broadcasts over element `index` of this group's sample.
FUNCTION float ReadSpread(GLOBAL const float* tensor, Spread spread, uint index) {
  if (!spread.is_whole) {
    index =
        Remainder(Quotient(index, spread.outer_run), spread.outer_size) * spread.inner_size.value +
        Remainder(Quotient(index, spread.inner_run), spread.inner_size);
  }
  return tensor[(ulong)SAMPLE * spread.sample_stride + index];
}
