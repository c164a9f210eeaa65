// The two ends of the passes of numerics/passes.h, for a layer's codes on the host.
#pragma once

#include "backends/products/multiplier.h"
#include "numerics/passes.h"

namespace mgs {

// Short codes with these parts of the row and of the lane operand, whose whole codes have `ranges`.
// They lie in the context.
LayerCodes PartsOf(const LayerCodes& whole, std::array<OperandPart, 2> parts,
                   std::array<CodeRange, 2> ranges, LayerContext& context);

// Hands on sums that have the layout of the output, as if a kernel had just made them.
void StoreTotals(std::span<const int64_t> totals, const LayerCodes& codes, const SumTarget& target,
                 LayerContext& context);

}  // namespace mgs
