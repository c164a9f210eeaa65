#include "quantize/fitting/triangular.h"

#include <cmath>

#include "util/parallel.h"

namespace mgs::fitting {

// The rows of L' are a substitution with L, and each gives L its next column.
bool Triangular::Factor(Matrix matrix, Workers workers) {
  both_ = std::move(matrix);
  std::vector<Products> products;
  products.reserve(workers.threads);
  for (int i = 0; i < workers.threads; ++i)
    products.push_back({MatrixProduct(workers.isa), MatrixProduct(workers.isa)});
  bool is_positive = true;
  const auto find_block = [&](size_t first_row, size_t first_column, int worker) {
    const size_t end = std::min(first_column + kBlock, size());
    const auto step = [&](size_t row, const float* sums) {
      if (row >= first_column) {
        const float square = both_[row][row] - sums[row - first_column];
        is_positive = is_positive && square > 0;
        both_[row][row] = is_positive ? std::sqrt(square) : 1;
      }
      for (size_t column = std::max(first_column, row + 1); column < end; ++column) {
        both_[row][column] = (both_[row][column] - sums[column - first_column]) / Diagonal(row);
        both_[column][row] = both_[row][column];
      }
    };
    SubstituteBlock(products[worker], Direction::kDown, first_row, both_.From(0, first_column),
                    end - first_column, step);
  };
  for (size_t first = 0; first < size() && is_positive; first += kBlock) {
    find_block(first, first, 0);
    ParallelFor(CeilDiv(size() - first, kBlock) - 1, workers.threads,
                [&](size_t i, int worker) { find_block(first, first + (i + 1) * kBlock, worker); });
  }
  return is_positive;
}

void Triangular::Solve(Isa isa, MatrixPart values, size_t columns) const {
  for (const Direction direction : {Direction::kDown, Direction::kUp}) {
    Substitute(isa, direction, values, columns, [&](size_t row, const float* sums) {
      float* const own = values[row];
      const float diagonal = Diagonal(row);
      for (size_t i = 0; i < columns; ++i) own[i] = (own[i] - sums[i]) / diagonal;
    });
  }
}

}  // namespace mgs::fitting
