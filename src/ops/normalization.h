#pragma once

#include <array>
#include <vector>

#include "graph/graph.h"

namespace mgs {

// A BatchNormalization at inference: y = x * factor + offset.
struct ChannelAffine {
  float factor;
  float offset;
};

// `parameters` are the node's scale, bias, mean and variance.
std::vector<ChannelAffine> BatchNormAffine(const Node& node,
                                           const std::array<const Tensor*, 4>& parameters,
                                           size_t channels);

}  // namespace mgs
