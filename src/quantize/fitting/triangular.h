// A symmetric positive definite matrix A as L L', where L is lower triangular.
//
// Factoring, solving and GPTQ's rounding are all *substitutions*: each row of the result follows
// from a weighted sum of the rows that are done. Columns do not depend on each other.
#pragma once

#include <array>

#include "quantize/fitting/matrix.h"
#include "util/stop.h"

namespace mgs::fitting {

class Triangular {
 public:
  // The columns that one substitution may have.
  static constexpr size_t kMostColumns = 64;
  enum class Direction { kDown, kUp };

  // Reads the upper half of `matrix`. Returns false if rounding has left it without a factor.
  bool Factor(Matrix matrix, Workers workers);

  size_t size() const { return both_.rows(); }
  float Diagonal(size_t row) const { return both_[row][row]; }

  // Calls step(j, sums) for each row j, which must then set that row of `values`. `sums` are those
  // over the rows i before it of L[j][i] * values[i], or going up, over those after it of L[i][j]
  // * values[i].
  template <typename Step>
  void Substitute(Isa isa, Direction direction, MatrixPart values, size_t columns,
                  Step step) const {
    Products products = {MatrixProduct(isa), MatrixProduct(isa)};
    const size_t blocks = CeilDiv(size(), kBlock);
    for (size_t i = 0; i < blocks; ++i) {
      const size_t first = (direction == Direction::kDown ? i : blocks - 1 - i) * kBlock;
      SubstituteBlock(products, direction, first, values, columns, step);
    }
  }

  // Turns `values` into A^-1 times them.
  void Solve(Isa isa, MatrixPart values, size_t columns) const;

 private:
  static constexpr size_t kBlock = 64;
  using Products = std::array<MatrixProduct, 2>;

  template <typename Step>
  void SubstituteBlock(Products& products, Direction direction, size_t first, MatrixPart values,
                       size_t columns, Step step) const {
    ThrowIfStopped();
    const bool goes_down = direction == Direction::kDown;
    const size_t end = std::min(first + kBlock, size());
    const auto sum = [&](MatrixProduct& product, size_t row, size_t rows, size_t from, size_t to) {
      return product.Of(both_.From(row, from), values.From(from, 0), rows, to - from, columns);
    };
    const MatrixPart of_blocks =
        sum(products[0], first, end - first, goes_down ? 0 : end, goes_down ? first : size());
    for (size_t i = first; i < end; ++i) {
      const size_t row = goes_down ? i : first + end - 1 - i;
      const float* near =
          sum(products[1], row, 1, goes_down ? first : row + 1, goes_down ? row : end)[0];
      float* const sums = of_blocks[row - first];
      for (size_t column = 0; column < columns; ++column) sums[column] += near[column];
      step(row, sums);
    }
  }

  Matrix both_;  // L below the diagonal, and L' above it
};

}  // namespace mgs::fitting
