// Matrices for fitting weights. Every element of a product is one chain of fused multiply-adds in
// the order of k, so it has the same bits on any instruction set, however the work is cut up. A
// library's products promise nothing of the kind.
#pragma once

#include <algorithm>
#include <vector>

#include "kernels/isa.h"
#include "util/buffer.h"
#include "util/parallel.h"

namespace mgs::fitting {

// The lower right of a matrix, from some element on.
struct MatrixPart {
  float* operator[](size_t row) const { return data + row * stride; }
  MatrixPart From(size_t row, size_t column) const { return {(*this)[row] + column, stride}; }

  float* data;
  size_t stride;
};

class Matrix {
 public:
  Matrix() = default;
  Matrix(size_t rows, size_t columns) { Clear(rows, columns); }

  // To zeros of this size, in the same memory if that is large enough.
  void Clear(size_t rows, size_t columns) {
    rows_ = rows;
    columns_ = columns;
    std::fill_n(buffer_.Reserve<float>(rows * columns), rows * columns, 0.0F);
  }
  size_t rows() const { return rows_; }
  size_t columns() const { return columns_; }
  float* operator[](size_t row) const { return buffer_.As<float>() + row * columns_; }
  MatrixPart From(size_t row, size_t column) const { return {(*this)[row] + column, columns_}; }

 private:
  size_t rows_ = 0;
  size_t columns_ = 0;
  Buffer buffer_;
};

void Transpose(const Matrix& matrix, Matrix& transposed);

// What one thread needs to multiply.
class MatrixProduct {
 public:
  static constexpr size_t kMostRows = 256;
  static constexpr size_t kMostColumns = 256;

  explicit MatrixProduct(Isa isa) : isa_(isa) {}

  // [rows, length] times [length, columns]. The result lasts until the next call.
  MatrixPart Of(MatrixPart left, MatrixPart right, size_t rows, size_t length, size_t columns);
  // The same of any size, into `result`.
  void Into(MatrixPart result, MatrixPart left, MatrixPart right, size_t rows, size_t length,
            size_t columns);

 private:
  Isa isa_;
  std::vector<size_t> offsets_;
  Buffer panel_;
  Buffer sums_;
};

// The instruction set and the threads with which weights are fitted.
struct Workers {
  Isa isa;
  int threads;
};

// Calls work(group, workers). Several groups share the threads, and a single one has them all.
template <typename Work>
void ForEachGroup(size_t groups, Workers workers, Work work) {
  if (groups == 1) return work(0, workers);
  ParallelFor(groups, workers.threads, [&](size_t group, int /*worker*/) {
    work(group, Workers{workers.isa, 1});
  });
}

// Quantize() of numerics/quantize.h, in a form that the compiler vectorizes for any target.
inline float NearestCode(float steps, float least, float most) {
  constexpr float kHasNoFraction = 0x1.8p23F;
  const float above = steps > least ? steps : least;
  return ((above < most ? above : most) + kHasNoFraction) - kHasNoFraction;
}

}  // namespace mgs::fitting
