// How a group shares the operands of its dot products.
//
// A product multiplies the *rows* of W, which are output channels, by the *columns* of X. A group
// computes ROWS x COLUMNS outputs, and each of its items R x C of them. It goes along the dot
// products in *tiles* of DEPTH steps. Each row and column has a *slot* in local memory, which one
// item fills: a decoded word for each step, and then NOTES words that sum the tile up.
//
// A policy's file defines the type Sum, Decode(), perhaps NOTES and Note(), and then Dots().

#ifndef NOTES
#define NOTES 0
#endif
#define ROWS (ITEM_ROWS * R)
#define COLUMNS (ITEM_COLUMNS * C)
#define FIRST_COLUMN ((ROWS + 3) / 4 * 4)
#define SLOTS (FIRST_COLUMN + COLUMNS)
#define OWN_SLOTS ((SLOTS + ITEMS - 1) / ITEMS)
// An item's outputs lie as far apart as there are items, so that neighbours write neighbouring
// addresses. But up to four of its slots are neighbours, so that one instruction reads them.
#define RUN_OF(count) ((count) < 4 ? (count) : 4)
#define SLOT_OF(i, count, items) \
  ((i) / RUN_OF(count) * RUN_OF(count) * (items) + (i) % RUN_OF(count))
#define EACH_OUTPUT(i, j) \
  EACH (j, C)             \
    EACH (i, R)

typedef struct {
  GLOBAL const CODE* sources[OWN_SLOTS];  // null for a slot beyond the edge, which reads as zeros
  GLOBAL const uint* tables;
  LOCAL uint* words;
  LOCAL uchar* own_memory;  // of the policy, whose OWN_BYTES the host has made room for
  uint steps;
  uint item_row;
  uint item_column;
  int live_rows;  // of this item's R
} Tiles;

// What happened in each of an item's columns.
typedef struct {
  uint counts[kCounters][C];
  uint faults;  // a bit for each
} Events;

// The row or the column in a slot.
FUNCTION uint IndexIn(uint slot, uint count, uint items) {
  const uint run = RUN_OF(count);
  return (slot / (run * items) * run + slot % run) * items + slot / run % items;
}

// Returns how many steps the tile has. All items of the group must call it.
FUNCTION uint LoadTile(const Tiles* tiles, uint first, uint end) {
  const uint count = min(end - first, (uint)DEPTH);
  BARRIER();
  EACH (n, OWN_SLOTS) {
    const uint slot = n * ITEMS + ITEM;
    if (slot >= SLOTS) continue;
    const bool is_w = slot < FIRST_COLUMN;
    GLOBAL const uint* offsets = tiles->tables + (is_w ? 0 : tiles->steps) + first;
    const int live = tiles->sources[n] != 0 ? (int)count : 0;
    uint notes[NOTES + 1];
    EACH (note, NOTES) notes[note] = 0;
    // The tables go on after the last step, so an offset can be read before it is known to count.
    EACH (k, DEPTH) {
      const uint offset = offsets[k];
      const uint code = k < live ? tiles->sources[n][offset] : 0;
      tiles->words[k * SLOTS + slot] = Decode(code, is_w);
#if NOTES != 0
      Note(notes, k, code, is_w);
#endif
    }
    EACH (note, NOTES) tiles->words[(DEPTH + note) * SLOTS + slot] = notes[note];
  }
  BARRIER();
  return count;
}

// This item's words of step k. Its notes follow the last step.
FUNCTION void Fetch(const Tiles* tiles, uint k, uint* w, uint* x) {
  LOCAL const uint* rows = tiles->words + k * SLOTS + tiles->item_row * RUN_OF(R);
  LOCAL const uint* columns =
      tiles->words + k * SLOTS + FIRST_COLUMN + tiles->item_column * RUN_OF(C);
  EACH (i, R) w[i] = rows[SLOT_OF(i, R, ITEM_ROWS)];
  EACH (j, C) x[j] = columns[SLOT_OF(j, C, ITEM_COLUMNS)];
}

FUNCTION long CutToWideBits(long sum, Rule rule, Events* events, int column) {
  const int spare = rule.wide_bits == 0 ? 0 : 64 - rule.wide_bits;
  const long cut = (long)((ulong)sum << spare) >> spare;
  events->counts[kWideCounter][column] += cut != sum;
  return cut;
}

FUNCTION bool FitsInt(long value) { return value == (int)value; }

// As SumBits::Code(). Each argument is the SIGNLESS_BITS of some sums, or-ed together.
#define SIGNLESS_BITS(value) ((value) ^ ((value) >> (8 * sizeof(value) - 1)))
FUNCTION int SumBitsCode(long last, long peak) {
  return (65 - LeadingZeros((ulong)peak)) << 8 | (65 - LeadingZeros((ulong)last));
}
