#include "mgs/dot.h"

#include <algorithm>

#include "kernels/int_dot.h"
#include "layers/blocks.h"
#include "numerics/settings.h"

namespace mgs {
namespace {

Shape CheckedShape(std::string_view name, const Matrix<int32_t>& matrix) {
  Shape shape = {static_cast<int64_t>(matrix.rows), static_cast<int64_t>(matrix.columns)};
  if (Elements(shape) != std::ssize(matrix.values)) {
    Fail("{} has {} values, not {} x {}", name, matrix.values.size(), matrix.rows, matrix.columns);
  }
  return shape;
}

// Returns the largest magnitude.
int32_t PackIntegers(std::string_view name, const Matrix<int32_t>& matrix, Buffer& buffer) {
  const auto [min, max] = std::ranges::minmax(matrix.values);
  if (min < -kMaxOperandMagnitude || max > kMaxOperandMagnitude) {
    Fail("{} holds {}, but integer operands lie between -{} and {}", name,
         max > kMaxOperandMagnitude ? max : min, kMaxOperandMagnitude, kMaxOperandMagnitude);
  }
  std::ranges::copy(matrix.values, buffer.Reserve<int16_t>(matrix.values.size()));
  return std::max(-min, max);
}

}  // namespace

DotResult Dot(const Matrix<int32_t>& w, const Matrix<int32_t>& x, const Numerics& numerics,
              const Execution& execution) {
  const Numerics resolved = Resolve(numerics);
  if (resolved.format == Format::kFp32) FailUsage("--format: dot emulates, so fp32 does not apply");
  LayerContext context(ResolveIsa(execution.isa), ResolveThreads(execution.threads));
  const LayerGeometry geometry = MatMulGeometry(CheckedShape("W", w), CheckedShape("X", x));
  DotResult result{{w.rows, x.columns, std::vector<double>(w.rows * x.columns)}, {}};
  const int32_t max_product =
      PackIntegers("W", w, context.row_operand) * PackIntegers("X", x, context.lane_operand);
  result.counts = ForEachBlock<int32_t, int16_t>(
      geometry, context.row_operand.As<int16_t>(), context.lane_operand.As<int16_t>(), 0, context,
      [&](const IntBlock& block, const BlockPlace& place, Buffer& panel) {
        const Counts counts = IntDot(context.isa, resolved, max_product, block, panel);
        place.CopySums(block, result.sums.values.data());
        return counts;
      });
  return result;
}

}  // namespace mgs
