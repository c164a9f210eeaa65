// The exact sums of a whole integer Conv, ahead of its slabs, where kernels/integers/winograd.h
// finds them faster than the slabs would.
#pragma once

#include <mutex>
#include <optional>

#include "backends/products/multiplier.h"
#include "kernels/integers/winograd.h"

namespace mgs {

class ConvSums {
 public:
  explicit ConvSums(const FixedLayer& layer);

  // The sums of each output channel in turn, over all of the layout's lanes. They lie in the
  // context's memory. Null if the layer or the codes do not suit the method, or
  // if the CPU has dot instructions for them, which are faster still.
  const int32_t* Find(const LayerCodes& codes, LayerContext& context) const;

 private:
  const int16_t* WeightTerms() const;

  const FixedLayer layer_;
  std::optional<WinogradConv> conv_;
  // Made on first use, since they are larger than the weights and some policies never want them.
  mutable std::once_flag has_terms_;
  mutable Buffer weight_terms_;
};

}  // namespace mgs
