// Names, limits and defaults of the settings in mgs/numerics.h.
#pragma once

#include <optional>
#include <span>
#include <string>

#include "mgs/numerics.h"
#include "util/names.h"

namespace mgs {

inline constexpr int kWideBits = 32;
inline constexpr int kMinIntAccBits = 4;

std::span<const Named<Format>> Names(Format);
std::span<const Named<Accumulator>> Names(Accumulator);
std::span<const Named<WeightScale>> Names(WeightScale);
std::span<const Named<Operands>> Names(Operands);
std::span<const Named<CalibrationMethod>> Names(CalibrationMethod);

// Refuses settings that are out of range, and fills in the default width.
Numerics Resolve(Numerics numerics);

void Check(const CalibrationSettings& settings);
void CheckRange(std::string_view flag, int value, int min, int max);

struct WidthRange {
  int min;
  int max;
};
// The values that `acc_bits` may have.
WidthRange AllowedWidths(const Numerics& numerics);
int WideBits(Format format);
bool HasPolicy(Format format, Accumulator policy);
bool MayFlush(Accumulator policy);

// The same products, added exactly and without counts.
Numerics WithExactSum(Numerics numerics);
// Whether the policy spills, so that its sums are exact at any width.
bool IsMgs(const Numerics& numerics);

// Whether `acc_bits` means anything.
bool HasNarrowRegister(const Numerics& numerics);

// The bits that all additions used together; over `macs` this is `avg_bits`. Nothing if that takes
// counts which were not made.
std::optional<double> TotalBits(const Numerics& resolved, const Counts& counts);

// For people: "12-bit mgs", and "int 8/8, 12-bit mgs".
std::string DescribeAccumulator(const Numerics& resolved);
std::string Describe(const Numerics& resolved);

}  // namespace mgs
