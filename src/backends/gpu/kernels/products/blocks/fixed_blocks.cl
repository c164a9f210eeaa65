// The loop of the adders whose BLOCK_SIZE divides DEPTH. Their file defines AddBlock(), which may
// read on into the zeros that fill a tile.
#include "running_sums.cl"

FUNCTION void Dots(const Tiles* tiles, Rule rule, Sum sums[R][C], Events* events) {
  float running[R][C];
  StartSums(rule, sums, running);
  for (uint start = 0; start < tiles->steps; start += DEPTH) {
    const uint count = LoadTile(tiles, start, tiles->steps);
    for (uint first = 0; first < count; first += BLOCK_SIZE) {
      AddBlock(tiles, first, rule, running, events);
      CheckAndFlush(tiles, start + first + BLOCK_SIZE, rule, sums, running, events);
    }
  }
  EndSums(sums, running, events);
}

#include "product.cl"
