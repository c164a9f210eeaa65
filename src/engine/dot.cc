#include "mgs/dot.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "engine/dot_trace.h"
#include "kernels/fp8_dot.h"
#include "kernels/int_dot.h"
#include "layers/blocks.h"
#include "numerics/fp8.h"
#include "numerics/fp8_accumulators.h"
#include "numerics/int_accumulators.h"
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

void CheckOperand(std::string_view name, int64_t value, Format format) {
  if (!IsFp8(format)) {
    if (std::abs(value) <= kMaxOperandMagnitude) return;
    Fail("{} holds {}, but integer operands lie between -{} and {}", name, value,
         kMaxOperandMagnitude, kMaxOperandMagnitude);
  }
  if (!std::in_range<uint8_t>(value)) Fail("{} holds {}, but FP8 codes are 0 to 255", name, value);
  if (!std::isfinite(Fp8Of(format).Values()[value])) {
    Fail("{} holds the code {}, which is NaN or infinite in {}", name, value, NameOf(format));
  }
}

// Returns the largest magnitude.
int32_t PackOperand(std::string_view name, const Matrix<int32_t>& matrix, int64_t subtracted,
                    Format format, Buffer& buffer) {
  auto* operand = buffer.Reserve<int16_t>(matrix.values.size());
  const auto [min, max] = std::ranges::minmax(matrix.values);
  for (const int64_t extreme : {min, max}) CheckOperand(name, extreme - subtracted, format);
  for (const int32_t value : matrix.values) {
    if (IsFp8(format)) CheckOperand(name, value, format);
    *operand++ = static_cast<int16_t>(value - subtracted);
  }
  return static_cast<int32_t>(std::max(subtracted - min, max - subtracted));
}

// What is taken off X before the multiplier sees it.
int32_t SubtractedFirst(const Numerics& numerics, int32_t x_zero_point) {
  return numerics.operands == Operands::kStored ? 0 : x_zero_point;
}

}  // namespace

DotResult Dot(const Matrix<int32_t>& w, const Matrix<int32_t>& x, const Numerics& numerics,
              const Execution& execution, int32_t x_zero_point) {
  const Numerics resolved = Resolve(numerics);
  const Format format = resolved.format;
  if (format == Format::kFp32) FailUsage("--format: dot emulates, so fp32 does not apply");
  if (x_zero_point != 0 &&
      (IsFp8(format) || std::abs(int64_t{x_zero_point}) > kMaxOperandMagnitude)) {
    FailUsage("--zero-point: it is for integers, and lies between -255 and 255");
  }
  LayerContext context(ResolveIsa(execution.isa), ResolveThreads(execution.threads));
  const LayerGeometry geometry = MatMulGeometry(CheckedShape("W", w), CheckedShape("X", x));
  const int32_t subtracted = SubtractedFirst(resolved, x_zero_point);
  const int32_t max_product = PackOperand("W", w, 0, format, context.row_operand) *
                              PackOperand("X", x, subtracted, format, context.lane_operand);
  DotResult result{{w.rows, x.columns, std::vector<double>(w.rows * x.columns)}, {}};
  const auto run = [&]<typename Sum>(Sum /*type*/, auto kernel) {
    result.counts = ForEachBlock<Sum, int16_t>(
        geometry, context.row_operand.As<int16_t>(), context.lane_operand.As<int16_t>(), context,
        [&](const auto& block, const BlockPlace& place, Buffer& panel) {
          const Counts counts = kernel(block, panel);
          place.CopySums(block, result.sums.values.data());
          return counts;
        });
  };
  if (IsFp8(format)) {
    run(float{}, [&](const Fp8Block& block, Buffer& panel) {
      return Fp8Dot(context.isa, resolved, block, panel);
    });
    return result;
  }
  run(int32_t{}, [&](const IntBlock& block, Buffer& panel) {
    const Counts counts = IntDot(context.isa, resolved, max_product, block, panel);
    SubtractZeroPoints(block, 0, x_zero_point - subtracted);
    return counts;
  });
  return result;
}

DotTrace TraceDot(const Matrix<int32_t>& w, const Matrix<int32_t>& x, const Numerics& resolved,
                  int32_t x_zero_point, size_t row, size_t column) {
  DotTrace trace;
  std::vector<uint8_t> w_codes;
  std::vector<uint8_t> x_codes;
  std::vector<int32_t> products;
  for (size_t k = 0; k < w.columns; ++k) {
    const int32_t a = w.values[row * w.columns + k];
    const int32_t b = x.values[k * x.columns + column] - SubtractedFirst(resolved, x_zero_point);
    if (IsFp8(resolved.format)) {
      const std::array<float, 256>& values = Fp8Of(resolved.format).Values();
      trace.operands.push_back({values[w_codes.emplace_back(a)], values[x_codes.emplace_back(b)]});
    } else {
      trace.operands.push_back({static_cast<double>(a), static_cast<double>(b)});
      products.push_back(a * b);
    }
  }
  Counts unused;
  if (IsFp8(resolved.format)) {
    AccumulateFp8(resolved, w_codes, x_codes, {unused, &trace.steps});
  } else {
    Accumulate(resolved, products, {unused, &trace.steps});
  }
  return trace;
}

}  // namespace mgs
