#include "quantize/fitting/moments.h"

#include "util/parallel.h"
#include "util/stop.h"

namespace mgs::fitting {
namespace {

// FP32 holds the sum of so many products of 8-bit codes exactly.
constexpr size_t kExactRows = 256;
constexpr size_t kRowsInTask = 96;

// Adds `rows` rows of left * right, up to the column `columns`, to `totals`.
void AddProducts(MatrixProduct& product, MatrixPart left, const Matrix& right, size_t rows,
                 size_t columns, double* totals) {
  for (size_t column = 0; column < columns; column += MatrixProduct::kMostColumns) {
    ThrowIfStopped();
    const size_t width = std::min(MatrixProduct::kMostColumns, columns - column);
    for (size_t first = 0; first < right.rows(); first += kExactRows) {
      const MatrixPart sums = product.Of(left.From(0, first), right.From(first, column), rows,
                                         std::min(kExactRows, right.rows() - first), width);
      for (size_t row = 0; row < rows; ++row) {
        double* const to = totals + row * right.columns() + column;
        const float* const from = sums[row];
        for (size_t i = 0; i < width; ++i) to[i] += from[i];
      }
    }
  }
}

void AddRows(const Matrix& matrix, std::span<double> totals) {
  for (size_t row = 0; row < matrix.rows(); ++row) {
    const float* const values = matrix[row];
    for (size_t i = 0; i < totals.size(); ++i) totals[i] += values[i];
  }
}

}  // namespace

Moments::Moments(const Matrix& weights)
    : weights_(weights),
      length_(weights.rows()),
      applies_weights_first_(2 * weights.columns() < length_ && weights.columns() > 1),
      width_(applies_weights_first_ ? weights.columns() : length_),
      gram_(length_ * length_),
      cross_(length_ * width_),
      y_totals_(length_),
      lack_totals_(width_) {}

void Moments::Add(const Matrix& y, const Matrix& e, Workers workers) {
  std::vector<MatrixProduct> products;
  products.reserve(workers.threads);
  for (int i = 0; i < workers.threads; ++i) products.emplace_back(workers.isa);
  Matrix weighted;
  if (applies_weights_first_) {
    weighted.Clear(e.rows(), width_);
    ParallelFor(CeilDiv(e.rows(), kExactRows), workers.threads, [&](size_t task, int worker) {
      const size_t row = task * kExactRows;
      products[worker].Into(weighted.From(row, 0), e.From(row, 0), weights_.From(0, 0),
                            std::min(kExactRows, e.rows() - row), length_, width_);
    });
  }
  const Matrix& lack = applies_weights_first_ ? weighted : e;
  Matrix by_input;
  Transpose(y, by_input);
  const size_t tasks = CeilDiv(length_, kRowsInTask);
  ParallelFor(tasks, workers.threads, [&](size_t task, int worker) {
    const size_t k = (tasks - 1 - task) * kRowsInTask;  // the longest first
    const size_t rows = std::min(kRowsInTask, length_ - k);
    AddProducts(products[worker], by_input.From(k, 0), y, rows, k + rows, &gram_[k * length_]);
    AddProducts(products[worker], by_input.From(k, 0), lack, rows, width_, &cross_[k * width_]);
  });
  AddRows(y, y_totals_);
  AddRows(lack, lack_totals_);
  count_ += y.rows();
}

Matrix Moments::Bearings(Isa isa) const {
  Matrix cross(length_, width_);
  std::ranges::transform(cross_, cross[0], [](double each) { return static_cast<float>(each); });
  if (applies_weights_first_) return cross;
  Matrix bearings(length_, weights_.columns());
  MatrixProduct(isa).Into(bearings.From(0, 0), cross.From(0, 0), weights_.From(0, 0), length_,
                          length_, weights_.columns());
  return bearings;
}

double Moments::MeanLack(size_t channel) const {
  double total = applies_weights_first_ ? lack_totals_[channel] : 0;
  for (size_t k = 0; !applies_weights_first_ && k < length_; ++k)
    total += lack_totals_[k] * weights_[k][channel];
  return total / static_cast<double>(count_);
}

}  // namespace mgs::fitting
