// Copies one input's elements to where a table wants them; see operators/device_movement.cc.
#include "prelude.cl"

#ifdef MOVES_INTEGERS
typedef long Element;
#else
typedef float Element;
#endif

KERNEL(GLOBAL const Element* values, GLOBAL const uint* origins, GLOBAL Element* output,
       MoveArguments a) {
  const uint start = GROUP * ITEMS * SHARE + ITEM;
  values += (ulong)SAMPLE * a.source_sample_stride;
  Element moved[SHARE];
  bool is_due[SHARE];
  EACH (n, SHARE) {
    const uint index = start + n * ITEMS;
    const uint origin = index < a.count ? origins[index] : ~0U;
    const bool is_mine = origin - a.first < a.size;
    is_due[n] = is_mine || (a.fills && origin == 0);
    moved[n] = is_mine ? values[origin - a.first] + (Element)a.zero : (Element)a.fill;
  }
  EACH (n, SHARE) {
    if (is_due[n]) output[(ulong)SAMPLE * a.count + start + n * ITEMS] = moved[n];
  }
}
