// A Conv or a MatMul as a list of equally shaped matrix products, in the terms of
// kernels/slab.h. It does not depend on the number format.
#pragma once

#include <optional>
#include <vector>

#include "graph/graph.h"
#include "kernels/fp32/convert.h"
#include "layers/conv_planes.h"

namespace mgs {

struct LayerGeometry {
  // One group of a Conv, or one matrix of a batched MatMul: where it starts in each tensor.
  struct Product {
    size_t rows;
    size_t lanes;
    size_t output;
    size_t first_channel;
  };
  // As many lanes as keep their sums in the cache. Runs count lanes from the band's first.
  struct Band {
    size_t first_lane;
    size_t lanes;
    std::vector<LaneRun> runs;
  };
  static constexpr size_t kMaxSlabRows = 256;

  Shape output_shape;
  size_t length = 0;  // K
  size_t rows = 0;
  size_t outputs_per_row = 0;
  std::vector<Product> products;
  std::vector<Band> bands;
  std::vector<size_t> lane_offsets;
  std::vector<int16_t> live;
  std::optional<ConvPlanes> planes;

  // Output channels are what scales and biases are indexed by.
  bool channels_in_lanes = false;
  size_t channels = 0;

  // The lane operand as `lane_offsets` expects it. See ConvPlanes::Arrange().
  template <typename T>
  const T* ArrangeLanes(const T* tensor, std::span<const T> padding, Buffer& buffer,
                        int threads = 1) const {
    return planes ? planes->Arrange(tensor, padding, buffer, threads) : tensor;
  }

  // The rows of a block: whole tiles, and few enough to give all threads work.
  size_t SlabRows(size_t threads) const;

  uint64_t outputs() const { return products.size() * rows * outputs_per_row; }
  uint64_t macs() const { return outputs() * length; }
  // How many consecutive elements of the output belong to one channel.
  size_t channel_run() const { return channels_in_lanes ? 1 : outputs_per_row; }
};

LayerGeometry ConvGeometry(const Node& node, const Shape& input, const Shape& weights);
// With NumPy's rules for batches and vectors.
LayerGeometry MatMulGeometry(Shape left, Shape right, bool channels_in_lanes = true);

}  // namespace mgs
