// The kernel around a policy's Dots(). It finds a group's operands, and stores its sums and counts.
//
// `tables` has the offset of each step in W, the same in X, and each step's marks. Then come the
// offset of each position in X, and the words of each product. `stage` has the scale of each
// channel, and then the bias of each.

// The counts of a group's first few samples are added up in local memory first.
#define NEAR_SAMPLES 4

FUNCTION void AddCounts(const uint* counts, uint sample, uint first_sample, LOCAL uint* totals,
                        GLOBAL uint* all_counts) {
  EACH (counter, kCounters) {
    if (counts[counter] == 0) continue;
    if (sample - first_sample < NEAR_SAMPLES) {
      atomic_add(&totals[(sample - first_sample) * kCounters + counter], counts[counter]);
    } else {
      AddToCount(all_counts + 2 * (sample * kCounters + counter), counts[counter]);
    }
  }
}

KERNEL(GLOBAL const CODE* w, GLOBAL const CODE* x, GLOBAL const uint* tables,
       GLOBAL const float* stage, GLOBAL const uint* w_largest, GLOBAL const uint* x_largest,
       GLOBAL uint* output, GLOBAL uint* results, ProductArguments a) {
  DECLARE_LOCAL(uint words[(DEPTH + NOTES) * SLOTS]);
  DECLARE_LOCAL(uint own_memory[OWN_BYTES / 4 + 1]);
  DECLARE_LOCAL(uint totals[NEAR_SAMPLES * kCounters]);
  if (ITEM < NEAR_SAMPLES * kCounters) totals[ITEM] = 0;

  // Samples that have weights of their own are *outer* ones. Others lie side by side in the
  // columns.
  uint outer = a.first_group + GROUP;
  const uint first_row = TakeDigit(&outer, a.row_tiles) * ROWS;
  const uint first_column = TakeDigit(&outer, a.column_tiles) * COLUMNS;
  GLOBAL const uint* position_offsets = tables + 3 * a.steps;
  GLOBAL const uint* product =
      position_offsets + a.positions.value + TakeDigit(&outer, a.products) * kProductWords;

  Tiles tiles;
  EACH (n, OWN_SLOTS) {
    const uint slot = n * ITEMS + ITEM;
    tiles.sources[n] = 0;
    if (slot < ROWS) {
      const uint row = first_row + IndexIn(slot, R, ITEM_ROWS);
      if (row < a.rows)
        tiles.sources[n] = w + (ulong)outer * a.w_sample_stride + (product[kStartOfW] + row);
    } else if (slot >= FIRST_COLUMN && slot < SLOTS) {
      uint sample = first_column + IndexIn(slot - FIRST_COLUMN, C, ITEM_COLUMNS);
      if (sample >= a.columns) continue;
      const uint offset = product[kStartOfX] + position_offsets[TakeDigit(&sample, a.positions)];
      tiles.sources[n] = x + (ulong)(outer + sample) * a.x_sample_stride + offset;
    }
  }
  tiles.tables = tables;
  tiles.words = words;
  tiles.own_memory = (LOCAL uchar*)own_memory;
  tiles.steps = a.steps;
  // Neighbouring items follow the side that is contiguous in the output.
  tiles.item_row = a.output_row_stride == 1 ? ITEM % ITEM_ROWS : ITEM / ITEM_COLUMNS;
  tiles.item_column = a.output_row_stride == 1 ? ITEM / ITEM_ROWS : ITEM % ITEM_COLUMNS;
  const uint own_row = first_row + tiles.item_row;
  const uint own_column = first_column + tiles.item_column;
  tiles.live_rows = ((int)(a.rows - own_row) + ITEM_ROWS - 1) / ITEM_ROWS;

  Sum sums[R][C];
  EACH_OUTPUT (i, j) {
    sums[i][j] = 0;
#if HAS_ADDENDS
    // They wait in the output. Only a single product has any.
    const uint column = own_column + j * ITEM_COLUMNS;
    if (i < tiles.live_rows && column < a.columns)
      sums[i][j] = as_float(output[(own_row + i * ITEM_ROWS) * a.output_row_stride +
                                   column * a.output_position_stride]);
#endif
  }
  Events events;
  EACH (counter, kCounters)
    EACH (j, C) events.counts[counter][j] = 0;
  events.faults = 0;
  Dots(&tiles, a.rule, sums, &events);

  const bool is_by_vector =
      a.w_scaling.kind == kScaleOfVector || a.x_scaling.kind == kScaleOfVector;
  float scales[R], biases[R], of_rows[R];
  EACH (i, R) {
    const uint row = min(own_row + i * ITEM_ROWS, a.rows - 1);
    const uint channel = product[kFirstChannel] + row;
    scales[i] = a.ending < kScaledSums
                    ? 0.0f
                    : stage[channel] * (channel % 2 == 0 ? 1.0f + a.nudge : 1.0f - a.nudge);
    biases[i] = a.ending == kScaledSums ? stage[a.channels + channel] : 0.0f;
    of_rows[i] = is_by_vector
                     ? ScaleOf(a.w_scaling, w_largest, outer, product[kMatrixOfW] * a.rows + row)
                     : 1.0f;
  }
  const float of_w =
      is_by_vector ? 1.0f : a.constant_scale * ScaleOf(a.w_scaling, w_largest, outer, 0);
  const uint first_sample = outer + Quotient(first_column, a.positions);
  GLOBAL uint* all_counts = results + a.counts_at;
  uint counted_sample = first_sample;
  uint counts[kCounters] = {0, 0, 0, 0};
  EACH (j, C) {
    uint sample = own_column + j * ITEM_COLUMNS;
    if (sample >= a.columns) continue;
    const uint position = TakeDigit(&sample, a.positions);
    sample += outer;
    if ((events.faults >> j & 1) != 0) Fault(results, sample);
    if (sample != counted_sample) {
      AddCounts(counts, counted_sample, first_sample, totals, all_counts);
      EACH (counter, kCounters) counts[counter] = 0;
      counted_sample = sample;
    }
    EACH (counter, kCounters) counts[counter] += events.counts[counter][j];
    if (a.ending == kNoOutput) continue;

    const float of_column = of_w * ScaleOf(a.x_scaling, x_largest, sample,
                                           product[kMatrixOfX] * a.positions.value + position);
    const ulong first = (ulong)sample * a.output_sample_stride +
                        (product[kStartOfOutput] + position * a.output_position_stride +
                         own_row * a.output_row_stride);
    EACH (i, R) {
      if (i >= tiles.live_rows) continue;
      const ulong at = first + i * ITEM_ROWS * a.output_row_stride;
#ifdef USES_DOUBLES
      ((GLOBAL double*)output)[at] =
          (double)sums[i][j] * (is_by_vector ? (double)of_column * of_rows[i] : 1);
#else
      const float scaled = (float)sums[i][j] * (scales[i] * of_column * of_rows[i]) + biases[i];
      output[at] = a.ending == kRawSums ? BITS_OF_SUM(sums[i][j])
                                        : as_uint(Clamped(scaled, a.least, a.most));
#endif
    }
  }
  AddCounts(counts, counted_sample, first_sample, totals, all_counts);
  BARRIER();
  if (ITEM < NEAR_SAMPLES * kCounters && totals[ITEM] != 0)
    AddToCount(all_counts + 2 * (first_sample * kCounters + ITEM), totals[ITEM]);
}
