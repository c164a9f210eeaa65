// Some rows of some of a layer's products. The dimensions are its outputs in a row, its rows and
// its products. Sums are int32 or FP32, and each group leaves its own totals of the counts.
kernel __attribute__((reqd_work_group_size(LANES, ROWS, 1))) void RunLayer(
    global const CODE* row_codes, global const CODE* lane_codes, global const uint* lane_offsets,
    global const uint* lane_of_output, global const uint2* product_starts, global const int* table,
    global const uint* addends, global uint* sums, global uint* group_counts, Rule rule,
    uint length, uint outputs_per_row, uint first_product, uint first_row, uint rows) {
  local int row_tile[ROWS * (DEPTH + 1)];
  local int lane_tile[DEPTH * LANES];
  local short registers[REGISTERS * ITEMS + 1];
  local uint totals[kCounters];
  const uint item = get_local_id(1) * LANES + get_local_id(0);
  for (uint i = item; i < kCounters; i += ITEMS) totals[i] = 0;

  // Items beyond the edges repeat the last output, since all must help to load the tiles.
  const uint output = min((uint)get_global_id(0), outputs_per_row - 1);
  const uint row = min((uint)get_global_id(1), rows - 1);
  const bool is_inside = output == get_global_id(0) && row == get_global_id(1);
  const uint group_row = get_group_id(1) * ROWS;
  const uint2 starts = product_starts[first_product + get_global_id(2)];
  Tiles tiles;
  tiles.rows = row_codes + starts.x + (first_row + group_row) * length;
  tiles.lanes = lane_codes + starts.y + lane_of_output[output];
  tiles.lane_offsets = lane_offsets;
  tiles.table = table;
  tiles.row_tile = row_tile;
  tiles.lane_tile = lane_tile;
  tiles.length = length;
  tiles.last_row = rows - 1 - group_row;

  // Only a single product has addends.
  const uint start = HAS_ADDENDS ? addends[(first_row + row) * outputs_per_row + output] : 0;
  uint counts[kCounters] = {0, 0, 0, 0, 0};
  const uint sum = Dot(&tiles, rule, start, registers + (REGISTERS != 0 ? item : 0), counts);
  if (is_inside) {
    sums[(get_global_id(2) * rows + row) * outputs_per_row + output] = sum;
#pragma unroll
    for (int i = 0; i < kCounters; ++i) {
      if ((COUNTS || i >= kWideOverflows) && counts[i] != 0) atomic_add(&totals[i], counts[i]);
    }
  }
  barrier(CLK_LOCAL_MEM_FENCE);
  const uint group =
      (get_group_id(2) * get_num_groups(1) + get_group_id(1)) * get_num_groups(0) + get_group_id(0);
  for (uint i = item; i < kCounters; i += ITEMS) group_counts[group * kCounters + i] = totals[i];
}
