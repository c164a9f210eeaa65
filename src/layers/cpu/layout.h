// Where the CPU's kernels find a layer's operands in memory, in the terms of kernels/slab.h. It
// does not depend on the number format.
#pragma once

#include <optional>
#include <vector>

#include "layers/cpu/conv_planes.h"
#include "layers/shape.h"

namespace mgs {

struct LayerLayout : LayerShape {
  // Where one matrix product starts in each tensor.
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
  static constexpr size_t kMaxBandLanes = 1024;

  explicit LayerLayout(const LayerShape& shape);

  // The lane operand as `lane_offsets` expects it. See ConvPlanes::Arrange().
  template <typename T>
  const T* ArrangeLanes(const T* tensor, std::span<const T> padding, Buffer& buffer,
                        int threads = 1) const {
    return planes ? planes->Arrange(tensor, padding, buffer, threads) : tensor;
  }
  // The rows of a slab: whole tiles, and few enough to give all threads work.
  size_t SlabRows(size_t threads) const;
  // How many products make a stack. It is 1 unless they are the channels of a depthwise Conv.
  size_t StackRows(size_t threads) const;

  std::vector<Product> products;
  std::vector<Band> bands;
  std::vector<size_t> lane_offsets;  // for each k
  std::vector<int16_t> live;         // for each lane; see Slab
  std::optional<ConvPlanes> planes;
  size_t taps = 1;  // see Slab
};

}  // namespace mgs
