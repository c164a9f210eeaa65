// A Conv or a MatMul as a list of equally shaped matrix products. It says nothing of number
// formats, or of how a device arranges the operands in its memory.
//
// In each product, the *row operand* is on the left, and the *lane operand* on the right. For a
// Conv those are the weights of one group, and the input pixels under each position of the window.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "graph/graph.h"
#include "layers/window.h"
#include "numerics/sum_order.h"

namespace mgs {

// Indices of a layer's two operands.
inline constexpr size_t kRowOperand = 0;
inline constexpr size_t kLaneOperand = 1;

struct LayerShape {
  uint64_t outputs() const { return matrices.size() * rows * outputs_per_row; }
  uint64_t macs() const { return outputs() * length; }
  size_t kernel_taps() const;
  SumOrder OrderUnder(const Numerics& numerics) const {
    return SumOrder::Of(numerics, length, kernel_taps());
  }
  // `counts` with the MACs and the additions of one sample.
  Counts WithWork(const Numerics& numerics, Counts counts = {}) const;
  // How many consecutive elements of the output belong to one channel.
  size_t channel_run() const { return channels_in_lanes ? 1 : outputs_per_row; }

  Shape output_shape;
  size_t length = 0;  // of a dot product: K
  size_t rows = 0;
  size_t outputs_per_row = 0;
  // For each product, in the order of the output: which matrix of each operand it takes.
  std::vector<std::array<size_t, 2>> matrices;
  std::optional<Window> window;  // of a Conv

  // Output channels are what scales and biases are indexed by.
  bool channels_in_lanes = false;
  size_t channels = 0;
};

LayerShape ConvShape(const Node& node, const Shape& input, const Shape& weights);
// With NumPy's rules for batches and vectors.
LayerShape MatMulShape(Shape left, Shape right, bool channels_in_lanes = true);

}  // namespace mgs
