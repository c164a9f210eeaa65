// One row of a MaxPool's or an AveragePool's output. The rows of the input that its windows cover
// are joined first, in order, and then each window's taps along the row that is left.
#pragma once

#include <span>

#include "kernels/isa.h"

namespace mgs {

struct PooledRow {
  // Of the input, with as much padding as the windows reach.
  size_t extent() const { return (outputs - 1) * stride + (taps - 1) * dilation + 1; }
  size_t scratch_size() const { return extent() + padding + 32; }  // with two vectors to spare

  bool is_max;  // and otherwise a sum
  size_t inputs;
  size_t outputs;
  size_t taps;
  size_t stride;  // 1 or 2
  size_t dilation;
  size_t padding;  // before the first input
};

// The rows are in memory from a Buffer. `joined` is scratch memory.
void PoolRow(Isa isa, const PooledRow& shape, std::span<const float* const> rows, float* joined,
             float* output);

}  // namespace mgs
