#include "engine/operand_scales.h"

#include <algorithm>

#include "kernels/fp32/reductions.h"

namespace mgs {
namespace {

const float* ByRow(std::span<const float> values, size_t length, float top, LayerContext& context,
                   const ConvertPart& convert) {
  const size_t rows = values.size() / length;
  auto* scales = context.token_scales[kRowOperand].Reserve<float>(rows);
  ParallelRanges(rows, length, context.threads(), [&](size_t begin, size_t end) {
    for (size_t row = begin; row < end; ++row) {
      const std::span<const float> part = values.subspan(row * length, length);
      scales[row] = ScaleFor(LargestMagnitude(context.isa, part), top);
      convert(part, scales[row], row * length);
    }
  });
  return scales;
}

const float* ByColumn(std::span<const float> values, const LayerGeometry& geometry, float top,
                      LayerContext& context, const ConvertPart& convert) {
  const size_t columns = geometry.outputs_per_row;
  const size_t size = geometry.length * columns;
  auto* all = context.token_scales[kLaneOperand].Reserve<float>(values.size() / geometry.length);
  ParallelRanges(values.size() / size, size, context.threads(), [&](size_t begin, size_t end) {
    for (size_t matrix = begin; matrix < end; ++matrix) {
      const std::span<const float> own = values.subspan(matrix * size, size);
      const ChannelScales scales = ScalesOfChannels(own, columns, 1, top);
      std::ranges::copy(scales.values, all + matrix * columns);
      scales.ForEachPart(context.isa, own,
                         [&](std::span<const float> part, float scale, size_t first) {
                           convert(part, scale, matrix * size + first);
                         });
    }
  });
  return all;
}

}  // namespace

void OperandScales::Convert(size_t side, std::span<const float> values, LayerContext& context,
                            LayerCodes& codes, const ConvertPart& convert) const {
  const LayerGeometry& geometry = *codes.geometry;
  if (token_top != 0 && !geometry.planes) {
    if (side == kRowOperand) {
      codes.token_scales.rows = ByRow(values, geometry.length, token_top, context, convert);
    } else {
      codes.token_scales.lanes = ByColumn(values, geometry, token_top, context, convert);
    }
    return;
  }
  if (fixed.values.size() > 1) return fixed.ForEachPart(context.isa, values, convert);
  float scale = fixed.values[0];
  if (token_top != 0) {
    scale = ScaleFor(LargestMagnitude(context.isa, values), token_top);
    codes.tensor_scale *= scale;
  }
  ParallelRanges(values.size(), 1, context.threads(), [&](size_t begin, size_t end) {
    convert(values.subspan(begin, end - begin), scale, begin);
  });
}

void ApplyTokenScales(const LayerCodes& codes, std::span<double> sums) {
  const auto [rows, lanes] = codes.token_scales;
  if (rows == nullptr && lanes == nullptr) return;
  const LayerGeometry& geometry = *codes.geometry;
  for (const LayerGeometry::Product& product : geometry.products) {
    double* sum = &sums[product.output];
    for (size_t row = 0; row < geometry.rows; ++row) {
      const double of_row = rows == nullptr ? 1 : rows[product.rows / geometry.length + row];
      const size_t first = product.lanes / geometry.length;
      for (size_t lane = first; lane < first + geometry.outputs_per_row; ++lane)
        *sum++ *= lanes == nullptr ? of_row : of_row * lanes[lane];
    }
  }
}

}  // namespace mgs
