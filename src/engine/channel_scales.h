#pragma once

#include <span>
#include <vector>

#include "layers/layer.h"

namespace mgs {

// One scale for a tensor, or one for each channel: element i has channel i / run % size.
struct ChannelScales {
  std::vector<float> values = {1.0F};
  size_t run = 1;

  float Of(size_t channel) const { return values[values.size() == 1 ? 0 : channel]; }

  // Calls convert(part, scale, first) to cover `elements`. Where channels change with every
  // element, the part is divided by its scales already.
  template <typename Convert>
  void ForEachPart(Isa isa, std::span<const float> elements, Convert convert) const {
    if (values.size() == 1) return convert(elements, values[0], 0);
    std::vector<float> divided(run == 1 ? values.size() : 0);
    const size_t length = run == 1 ? values.size() : run;
    for (size_t first = 0; first < elements.size(); first += length) {
      if (run == 1) {
        Divide(isa, &elements[first], divided.data());
        convert(divided, 1.0F, first);
      } else {
        convert(elements.subspan(first, run), values[first / run % values.size()], first);
      }
    }
  }

  void Divide(Isa isa, const float* row, float* result) const;
};

// The scales that take the largest magnitude of each channel to `top`.
ChannelScales ScalesOfChannels(std::span<const float> elements, size_t channels, size_t run,
                               float top);
// The same for a layer's weights, with one for each channel or for all.
ChannelScales WeightScales(const Layer& layer, size_t side, const Tensor& weights, WeightScale per,
                           float top);

}  // namespace mgs
