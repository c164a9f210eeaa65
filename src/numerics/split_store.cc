#include "numerics/split_store.h"

#include "numerics/settings.h"

namespace mgs {

int HighBitsOf(const Numerics& resolved) {
  if (!Spills(resolved)) return 0;
  return WideBitsOf(resolved) - (IsMgs(resolved) ? 0 : resolved.acc_bits);
}

HighAccesses HighAccessesOf(const Numerics& resolved, Products addends) {
  const int bits = HighBitsOf(resolved);
  if (bits == 0 || addends.size() < 2) return {};
  Counts counts;
  Trace trace;
  Accumulate(resolved, addends.first(addends.size() - 1), {counts, &trace});
  const bool is_set = LowBitsOf(static_cast<int64_t>(trace.back().wide.value_or(0)), bits) != 0;
  return {counts.overflows + 1, counts.overflows + (is_set ? 1 : 0)};
}

}  // namespace mgs
