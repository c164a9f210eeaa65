// What lies behind Dot(), for the callers that also want its numerics or its steps.
#pragma once

#include <array>
#include <vector>

#include "backends/products/multiplier.h"
#include "mgs/dot.h"
#include "numerics/trace.h"

namespace mgs {

struct DotInputs {
  const Matrix<int32_t>& w;
  const Matrix<int32_t>& x;
  int32_t x_zero_point = 0;
  const Matrix<float>* addend = nullptr;
};

struct DotTrace {
  std::vector<std::array<double, 2>> operands;  // for each k, as the multiplier sees them
  Trace steps;
};

// For the message about an array of another type than ArrayTypeOf().
std::string WhatDotTakes(Format format);

// Checks all but `wide_bits`, whose limit follows the operands, and leaves that out.
Numerics ResolveBeforeOperands(Numerics numerics);

// The numerics that Dot() runs: resolved, and then marked as long if an operand is.
Numerics NumericsOfDot(const DotInputs& inputs, const Numerics& numerics);

class MatrixProduct {
 public:
  // Checks the inputs and makes their codes.
  MatrixProduct(const DotInputs& inputs, const Numerics& numerics, const Execution& execution);
  MatrixProduct(const MatrixProduct&) = delete;  // its codes point into it
  MatrixProduct& operator=(const MatrixProduct&) = delete;

  DotResult Run() const;
  // One element, by the reference.
  DotTrace TraceOf(size_t row, size_t column) const;

 private:
  void EncodeFloats(const DotInputs& inputs);
  void PackCodes(const DotInputs& inputs);

  const Numerics numerics_;
  const Isa isa_;
  const int threads_;
  const std::shared_ptr<const Multiplier> multiplier_;
  const LayerLayout layout_;
  const std::vector<float> addends_;
  std::array<Buffer, 2> buffers_;
  LayerCodes codes_{};
};

}  // namespace mgs
