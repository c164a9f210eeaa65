// The energy on the chip: an array's logic, and what it reads from and writes to its memories.
#pragma once

#include "cost/arrays/schedule.h"
#include "cost/energy_table.h"
#include "mgs/results.h"

namespace mgs {

// The widths at which a layer's values lie in memory.
struct PackedBits {
  int weights;
  int activations;
  int outputs;
};

// `work` is that of each pass, and `factors` are for each of its MACs. The table has the unit.
Energy ChipEnergy(const EnergyTable& table, const ArraySpec& array, const BuiltUnit& built,
                  const Factors& factors, const ArrayWork& work, PackedBits packed, int passes);

}  // namespace mgs
