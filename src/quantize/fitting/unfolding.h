// A layer with weights as plain matrices.
//
// Each *group* of a Conv has its own weights and inputs, and a MatMul is one group. A *position* is
// a pixel or a token, and its *patch* in a group is the K activations that its dot products read.
#pragma once

#include <span>

#include "layers/layer.h"
#include "quantize/fitting/matrix.h"

namespace mgs::fitting {

class Unfolding {
 public:
  // The layer has one vector of weights for each channel.
  explicit Unfolding(const Layer& layer);

  size_t groups() const { return groups_; }
  size_t channels_in_group() const { return shape_.channels / groups_; }
  // In one sample.
  size_t positions() const { return shape_.outputs() / shape_.channels; }

  // Where a weight lies in its tensor.
  size_t WeightAt(size_t channel, size_t k) const {
    return shape_.channels_in_lanes ? k * shape_.channels + channel : channel * shape_.length + k;
  }
  // For each group, its weights as [K, channels].
  std::vector<Matrix> WeightsOf(std::span<const float> tensor) const;

  // Copies the patches of these positions into each group's matrix, as its rows from `first_row`
  // on.
  void CopyPatches(const Tensor& input, std::span<const size_t> positions, std::span<Matrix> groups,
                   size_t first_row) const;

 private:
  const LayerShape& shape_;
  size_t groups_;
};

}  // namespace mgs::fitting
