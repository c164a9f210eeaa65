#include "quantize/fitting/matrix.h"

#include "kernels/fp32/plain_dot.h"
#include "util/stop.h"

namespace mgs::fitting {

void Transpose(const Matrix& matrix, Matrix& transposed) {
  constexpr size_t kRowsInCache = 16;
  transposed.Clear(matrix.columns(), matrix.rows());
  for (size_t first = 0; first < matrix.rows(); first += kRowsInCache) {
    const size_t count = std::min(kRowsInCache, matrix.rows() - first);
    for (size_t column = 0; column < matrix.columns(); ++column) {
      const MatrixPart from = matrix.From(first, column);
      float* const to = transposed[column] + first;
      for (size_t i = 0; i < count; ++i) to[i] = *from[i];
    }
  }
}

MatrixPart MatrixProduct::Of(MatrixPart left, MatrixPart right, size_t rows, size_t length,
                             size_t columns) {
  static const std::vector<int16_t> all_live(kMostColumns, -1);
  const size_t stride = RoundUp(columns, kMaxPanelLanes);
  auto* sums = sums_.Reserve<float>(rows * stride);
  if (length == 0) {
    std::fill_n(sums, rows * stride, 0.0F);
    return {sums, stride};
  }
  offsets_.resize(length);
  for (size_t k = 0; k < length; ++k) offsets_[k] = k * right.stride;
  FloatDot(isa_,
           {length, rows, columns, left.data, left.stride, right.data, offsets_.data(),
            all_live.data(), sums, stride},
           panel_);
  return {sums, stride};
}

void MatrixProduct::Into(MatrixPart result, MatrixPart left, MatrixPart right, size_t rows,
                         size_t length, size_t columns) {
  for (size_t row = 0; row < rows; row += kMostRows) {
    ThrowIfStopped();
    const size_t height = std::min(kMostRows, rows - row);
    for (size_t column = 0; column < columns; column += kMostColumns) {
      const size_t width = std::min(kMostColumns, columns - column);
      const MatrixPart sums = Of(left.From(row, 0), right.From(0, column), height, length, width);
      for (size_t i = 0; i < height; ++i) std::copy_n(sums[i], width, result[row + i] + column);
    }
  }
}

}  // namespace mgs::fitting
