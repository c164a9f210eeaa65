// What all kernels share. The host joins this file, floats.cl, one policy's file and layer.cl.
//
// A work group computes ROWS x LANES outputs of one matrix product, with a work item for each. It
// goes through k in *tiles* of at most DEPTH values, which its items decode into local memory
// together. The host sets those three sizes, and a policy's file defines Decode() and Dot().

#define ITEMS (ROWS * LANES)

// The counts of one dot product. What the first three mean depends on the policy.
enum { kFirst, kSecond, kThird, kWideOverflows, kTooLarge, kCounters };

// As in kernel_choice.h.
typedef struct {
  int acc_bits;
  int wide_bits;
  int flush_every;
  int row_zero;
  int lane_zero;
  int block_size;
  int frac_bits;
  int sum_frac_bits;
  int least_exponent;
} Rule;

typedef struct {
  global const CODE* rows;   // at the group's first
  global const CODE* lanes;  // at this item's
  global const uint* lane_offsets;
  global const int* table;
  local int* row_tile;   // [row][k], with a spare column against conflicts of banks
  local int* lane_tile;  // [k][lane]
  uint length;
  uint last_row;  // of the group
} Tiles;

int Decode(int code, global const int* table);

// Neighbouring items read neighbouring addresses. All items of the group must call it.
void LoadTile(const Tiles* tiles, uint first, uint count) {
  const uint lane = get_local_id(0);
  barrier(CLK_LOCAL_MEM_FENCE);
  for (uint i = get_local_id(1) * LANES + lane; i < ROWS * DEPTH; i += ITEMS) {
    const uint row = i / DEPTH;
    const uint k = i % DEPTH;
    const uint at = min(row, tiles->last_row) * tiles->length + first + min(k, count - 1);
    tiles->row_tile[row * (DEPTH + 1) + k] = Decode(tiles->rows[at], tiles->table);
  }
  for (uint k = get_local_id(1); k < count; k += ROWS) {
    const int code = tiles->lanes[tiles->lane_offsets[first + k]];
    tiles->lane_tile[k * LANES + lane] = Decode(code, tiles->table);
  }
  barrier(CLK_LOCAL_MEM_FENCE);
}

int RowAt(const Tiles* tiles, uint k) { return tiles->row_tile[get_local_id(1) * (DEPTH + 1) + k]; }
int LaneAt(const Tiles* tiles, uint k) { return tiles->lane_tile[k * LANES + get_local_id(0)]; }

long CutToWideBits(long sum, int wide_bits, uint* counts) {
  const int spare = wide_bits == 0 ? 0 : 64 - wide_bits;
  const long cut = as_long(as_ulong(sum) << spare) >> spare;
  counts[kWideOverflows] = cut != sum;
  return cut;
}

bool FitsInt(long value) { return value >= INT_MIN && value <= INT_MAX; }
