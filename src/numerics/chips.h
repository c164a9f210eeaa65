// A *chip* is a real accumulator together with the habits of the library that usually drives it:
// which register it keeps the sums in, and how often it flushes them. Its name has both.
#pragma once

#include <span>
#include <string>
#include <string_view>

#include "mgs/numerics.h"

namespace mgs {

struct Chip {
  // What it makes of a layer that has these operands. The result is not resolved. Fails if it
  // cannot multiply them.
  Numerics Running(const Numerics& operands, bool is_depthwise) const;
  // A sentence if we only assume its library's habits for such operands, and else "".
  std::string DoubtAbout(Format format) const;

  std::string_view name;
  Accumulator policy;
  // Whether the library's faster sums are asked for: FP16 ones for FP16, and no flush for FP8.
  bool is_fast = false;
};

std::span<const Chip> Chips();
// Null if there is none.
const Chip* FindChip(std::string_view name);

}  // namespace mgs
