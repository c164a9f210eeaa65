// Any block accumulator with BlockAdder::kAligned.
#include "prelude.cl"
#include "terms.cl"

// After terms.cl, whose types it uses.
#include "running_sums.cl"

FUNCTION void Dots(const Tiles* tiles, Rule rule, Sum sums[R][C], Events* events) {
  const uint length = tiles->steps;
  const uint size = BLOCK_FITS_TILE ? min(rule.block_size, DEPTH) : rule.block_size;
  float running[R][C];
  StartSums(rule, sums, running);
  // A tile holds whole blocks, or else each block is loaded twice.
  const uint span = BLOCK_FITS_TILE ? DEPTH / size * size : size;
  for (uint start = 0; start < length; start += span) {
    const uint stop = min(start + span, length);
    if (BLOCK_FITS_TILE) LoadTile(tiles, start, stop);
    for (uint first = start; first < stop; first += size) {
      const uint end = min(first + size, stop);
      int largest[R][C];
      WHOLE terms[R][C];
      EACH_OUTPUT (i, j) {
        largest[i][j] = LeastAlignment(running[i][j], rule);
        terms[i][j] = 0;
      }
#if BLOCK_FITS_TILE
      FindLargest(tiles, first - start, end - start, largest);
      AddAligned(tiles, first - start, end - start, rule, largest, terms, events);
#else
      for (uint k = first; k < end; k += DEPTH)
        FindLargest(tiles, 0, LoadTile(tiles, k, end), largest);
      for (uint k = first; k < end; k += DEPTH)
        AddAligned(tiles, 0, LoadTile(tiles, k, end), rule, largest, terms, events);
#endif
      EACH_OUTPUT (i, j)
        running[i][j] = EndBlock(running[i][j], terms[i][j], largest[i][j], rule, events, j);
      CheckAndFlush(tiles, end, rule, sums, running, events);
    }
  }
  EndSums(sums, running, events);
}

#include "product.cl"
