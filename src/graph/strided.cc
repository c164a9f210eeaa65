#include "graph/strided.h"

#include <algorithm>

namespace mgs {

namespace {

// For a matrix whose columns lie together in the source. Copying it in small squares uses the whole
// of each cache line that is loaded.
template <typename T>
void CopyTransposed(const T* source, int64_t column_step, int64_t rows, int64_t columns,
                    T* target) {
  constexpr int64_t kSquare = 16;
  for (int64_t top = 0; top < rows; top += kSquare) {
    for (int64_t left = 0; left < columns; left += kSquare) {
      for (int64_t row = top; row < std::min(top + kSquare, rows); ++row) {
        for (int64_t column = left; column < std::min(left + kSquare, columns); ++column)
          target[row * columns + column] = source[row + column * column_step];
      }
    }
  }
}

}  // namespace

void CopyStrided(const Tensor& from, int64_t offset, const Shape& shape, const Shape& strides,
                 Tensor& to, int threads) {
  constexpr int64_t kLongRow = 256;
  from.Visit([&]<typename T>(T) {
    const T* source = from.elements<T>().data();
    T* target = to.elements<T>().data();
    if (shape.size() >= 2 && shape.back() >= kLongRow && strides.end()[-2] == 1 &&
        strides.back() > 1) {
      const int64_t rows = shape.end()[-2];
      const auto copy_matrices = [&](int64_t first, int64_t count, auto at, auto step) {
        for (int64_t i = 0; i < count; ++i) {
          CopyTransposed(source + offset + at[0] + i * step[0], strides.back(), rows, shape.back(),
                         target + (first + i) * rows * shape.back());
        }
      };
      return ForEachStretch<1>({shape.begin(), shape.end() - 2}, {strides}, copy_matrices);
    }
    const auto copy = [&](int64_t position, int64_t count, auto at, auto step) {
      const T* first = source + offset + at[0];
      if (step[0] == 1) {
        std::copy_n(first, count, target + position);
      } else {
        for (int64_t i = 0; i < count; ++i) target[position + i] = first[i * step[0]];
      }
    };
    ForEachStretch<1>(shape, {strides}, copy, threads);
  });
}

void Transpose(const Tensor& from, std::span<const size_t> order, Tensor& to, int threads) {
  const Shape source_strides = StridesOf(from.shape());
  Shape shape;
  Shape strides;
  for (const size_t axis : order) {
    shape.push_back(from.shape()[axis]);
    strides.push_back(source_strides[axis]);
  }
  to.Reset(from.type(), shape);
  CopyStrided(from, 0, shape, strides, to, threads);
}

}  // namespace mgs
