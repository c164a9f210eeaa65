// The two halves of a dot product with several tree lanes: finding the addends of a tile, and
// following a narrow register through them. The addends wait in memory in between, so that they
// can serve any number of registers.
#pragma once

#include <functional>

#include "kernels/integers/narrow_dot.h"
#include "numerics/sum_order.h"

namespace mgs {

// A few rows by the lanes of one panel, or by all of a stack. Dead lanes, and those beyond the
// slab's, have only zeros.
struct AddendTile {
  size_t outputs() const { return rows * lanes; }
  AddendTile Part(size_t first_group, size_t count) const {
    return {data + first_group * outputs(), count, first_row, rows, first_lane, lanes};
  }

  const int32_t* data;  // for each group, for each row, for each lane
  size_t groups;
  size_t first_row;
  size_t rows;
  size_t first_lane;
  size_t lanes;
};

inline constexpr size_t kMostTileRows = 48;
inline constexpr size_t kMostTileOutputs = kMostTileRows * kMaxPanelLanes;

// No sum of the magnitudes of a dot product's products may leave 32 bits.
void ForEachAddendTile(Isa isa, const SumOrder& order, const IntSlab& slab, Buffer& buffer,
                       const std::function<void(const AddendTile&)>& visit);

// What a register of each output holds, and the exact sum so far.
struct TileRegisters {
  void Clear(const AddendTile& tile) {
    std::fill_n(narrow, tile.outputs(), 0);
    std::fill_n(exact, tile.outputs(), 0);
  }

  alignas(64) int32_t narrow[kMostTileOutputs];
  alignas(64) int32_t exact[kMostTileOutputs];
};

// Adds a tile to the registers, and returns the counts. Under clipping, `exact` stays as it was.
Counts AddTile(Isa isa, OnOverflow on_overflow, int acc_bits, const AddendTile& tile,
               TileRegisters& registers);

// Adds a tile to `exact`. In place of `narrow` it gives a number that needs as many bits as the
// largest running sum.
void FindPeaks(Isa isa, const AddendTile& tile, TileRegisters& registers);

}  // namespace mgs
