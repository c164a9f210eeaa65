// Puts the integer codes of a Conv into the order hwc of numerics/sum_order.h. The pixels stay
// where they are, since a table finds them, but the weights are copied.
#pragma once

#include <mutex>
#include <optional>

#include "backends/products/codes.h"

namespace mgs {

class HwcCodes {
 public:
  // `weights` are the layer's constant short codes, or null.
  explicit HwcCodes(const int16_t* weights) : weights_(weights) {}

  // `codes` in the order in which `numerics` add them. They may lie in the context.
  LayerCodes InOrderOf(const Numerics& numerics, LayerCodes codes, LayerContext& context) const;

 private:
  const int16_t* const weights_;
  // Made on first use.
  mutable std::once_flag is_made_;
  mutable std::optional<LayerLayout> layout_;
  mutable Buffer arranged_;
};

}  // namespace mgs
