#include "quantize/safe_weights.h"

#include <cmath>

#include "numerics/sum_bits.h"
#include "util/fail.h"
#include "util/stop.h"

namespace mgs {

std::optional<SumLimit> SumLimit::Of(const Layer& layer, const LayerSetup& setup,
                                     CodeRange activations) {
  const int bits = setup.numerics.safe_bits;
  if (bits == 0) return {};
  SumLimit limit;
  limit.most_sum_ = (int64_t{1} << (bits - 1)) - 1;
  limit.high_ = activations.max;
  limit.low_ = -activations.min;
  if (limit.most_sum_ < activations.Magnitude()) {
    FailUsage("--safe-bits: {} bits do not hold even one activation, which takes {}", bits,
              BitsFor(activations.Magnitude()));
  }
  limit.span_of_k_ = SpansBetweenFlushes(layer.shape, setup.safe_flushes.In(setup.numerics));
  limit.spans_ = std::ranges::max(limit.span_of_k_) + 1;
  return limit;
}

void CoarsenToFit(const Layer& layer, std::span<const float> weights, CodeRange codes,
                  const SumLimit& limit, ChannelScales& scales) {
  constexpr int kHalvings = 14;
  const LayerShape& shape = layer.shape;
  const size_t stride = shape.channels_in_lanes ? shape.channels : 1;
  std::vector<float> own(shape.length);
  std::vector<SumLimit::Room> rooms;
  const auto fits = [&](float scale) {
    rooms.assign(limit.spans(), limit.WholeRoom());
    for (size_t k = 0; k < own.size(); ++k) {
      const int32_t code = Quantize(own[k], scale, codes);
      if (limit.Take(code, rooms[limit.SpanOf(k)]) != code) return false;
    }
    return true;
  };
  // No code grows with the scale, so what fits at one scale still fits at a coarser one.
  for (size_t vector = 0; vector < weights.size() / shape.length; ++vector) {
    ThrowIfStopped();
    const float* first = &weights[vector / stride * stride * shape.length + vector % stride];
    for (size_t k = 0; k < own.size(); ++k) own[k] = first[k * stride];
    float& scale = scales.values[vector % scales.values.size()];
    float too_fine = scale;
    for (; !fits(scale); scale *= 2) too_fine = scale;
    for (int i = 0; i < kHalvings && too_fine != scale; ++i) {
      const float middle = too_fine / 2 + scale / 2;
      (fits(middle) ? scale : too_fine) = middle;
    }
  }
}

}  // namespace mgs
