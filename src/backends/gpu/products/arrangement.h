// Where a layer's operands lie on the device, and the tables that tell the kernels so.
//
// An operand is some *matrices*, each of which has a *plane* for each of its *channels*. For a
// Conv's input these are the groups, their channels, and the padded image. Otherwise a plane has,
// for each tap, the element of every row of W or every position of X. So neighbouring outputs read
// neighbouring codes, and each step along a dot product is a fixed offset.
#pragma once

#include <tuple>

#include "backends/gpu/device/station.h"
#include "backends/gpu/products/kernel_choice.h"
#include "layers/shape.h"

namespace mgs::gpu {

struct OperandLayout {
  // The planes of one matrix.
  size_t words(Coding coding) const {
    return coding == Coding::kQuads ? (channels + 3) / 4 : channels;
  }

  size_t matrices = 0;
  size_t channels = 0;
  size_t plane = 0;
  // In the operand's own tensor.
  size_t matrix_stride = 0;
  size_t channel_stride = 0;
};

// Threads share it.
class Arrangement {
 public:
  // `shape` outlives it, and Fits().
  Arrangement(Gpu& gpu, const LayerShape& shape);
  // Whether the kernels' 32-bit indices and counters can take it.
  static bool Fits(const LayerShape& shape);

  const LayerShape& shape() const { return shape_; }
  const OperandLayout& layout(size_t operand) const { return layouts_[operand]; }
  // Among the layer's own two operands.
  size_t SideOf(size_t operand) const { return shape_.channels_in_lanes ? 1 - operand : operand; }
  size_t rows() const { return shape_.channels_in_lanes ? shape_.outputs_per_row : shape_.rows; }
  size_t positions() const {
    return shape_.channels_in_lanes ? shape_.rows : shape_.outputs_per_row;
  }
  size_t Steps(Coding coding) const { return layouts_[kW].words(coding) * shape_.kernel_taps(); }

  // Whether a Conv's input has a code for each k of each output, as groups along k need.
  bool Unfolds(const Numerics& numerics) const;
  // Of one sample.
  size_t Elements(size_t operand, Coding coding, bool is_unfolded) const;

  // For each place in a plane, where its element is in the tensor, or -1 for padding.
  const Block& Sources(size_t operand) const;
  // Those of kernels/products/product.cl. `period` is in addends, or 0.
  const Block& Tables(Coding coding, bool is_unfolded, SumOrder order, size_t period) const;
  const Block& Tables(Coding coding, bool is_unfolded) const {
    return Tables(coding, is_unfolded, {shape_.length}, 0);
  }

 private:
  Gpu& gpu_;
  const LayerShape& shape_;
  std::array<OperandLayout, 2> layouts_;
  mutable Constants<size_t> sources_;
  mutable Constants<std::tuple<bool, bool, size_t, size_t, size_t>> tables_;
};

}  // namespace mgs::gpu
