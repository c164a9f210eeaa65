#include "kernels/int_dot.h"

#include <algorithm>
#include <limits>
#include <vector>

#include "kernels/narrow_dot.h"
#include "kernels/plain_dot.h"
#include "numerics/int_accumulators.h"

namespace mgs {
namespace {

Counts ReferenceDot(const Numerics& numerics, const IntBlock& block) {
  Counts counts;
  std::vector<int32_t> products(block.length);
  block.ForEachOutput([&](size_t row, size_t lane) {
    for (size_t k = 0; k < block.length; ++k) {
      products[k] = block.Row(row)[k] * block.Lanes(k)[lane];
    }
    block.Sums(row)[lane] = Accumulate(numerics, products, counts);
  });
  return counts;
}

// Sums that could pass 32 bits are added in parts that cannot, and then checked.
void ExactDot(Isa isa, int32_t max_product, const IntBlock& block, Buffer& panel) {
  const size_t safe_length = std::numeric_limits<int32_t>::max() / std::max(max_product, 1);
  if (block.length <= safe_length) return WrappingIntDot(isa, block, panel);
  std::vector<int64_t> totals(block.rows * block.lanes);
  for (size_t k = 0; k < block.length; k += safe_length) {
    WrappingIntDot(isa, block.Part(k, std::min(safe_length, block.length - k)), panel);
    block.ForEachOutput([&](size_t row, size_t lane) {
      totals[row * block.lanes + lane] += block.Sums(row)[lane];
    });
  }
  block.ForEachOutput([&](size_t row, size_t lane) {
    block.Sums(row)[lane] = CheckedWideSum(totals[row * block.lanes + lane]);
  });
}

}  // namespace

Counts IntDot(Isa isa, const Numerics& numerics, int32_t max_product, const IntBlock& block,
              Buffer& panel) {
  if (isa == Isa::kReference) return ReferenceDot(numerics, block);
  if (numerics.acc == Accumulator::kWide || numerics.acc == Accumulator::kMgs) {
    ExactDot(isa, max_product, block, panel);
  }
  if (numerics.acc == Accumulator::kWide) return {};
  return NarrowDot(isa, numerics, max_product, block, panel);
}

}  // namespace mgs
