#include "prelude.cl"

KERNEL(GLOBAL uint* words, RangeArguments a) {
  const uint index = GROUP * ITEMS + ITEM;
  if (index < a.count) words[index] = 0;
}
