#include "engine/channel_scales.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include "kernels/fp32/elementwise.h"
#include "kernels/fp32/reductions.h"
#include "util/fail.h"

namespace mgs {

namespace {

std::vector<float> ChannelMaxima(std::span<const float> elements, size_t channels, size_t run) {
  // As integers, magnitudes keep their order, NaN is the largest, and the loops vectorize.
  const Isa isa = SimdTargets().front();
  const auto magnitude = [](float value) { return std::bit_cast<int32_t>(std::abs(value)); };
  std::vector<int32_t> largest(channels);
  for (size_t first = 0; first < elements.size(); first += channels * run) {
    const float* part = &elements[first];
    if (run == 1) {
      for (size_t c = 0; c < channels; ++c) largest[c] = std::max(largest[c], magnitude(part[c]));
      continue;
    }
    for (size_t c = 0; c < channels; ++c)
      largest[c] = std::max(largest[c], magnitude(LargestMagnitude(isa, {part + c * run, run})));
  }
  std::vector<float> maxima(channels);
  for (size_t c = 0; c < channels; ++c) {
    maxima[c] = std::bit_cast<float>(largest[c]);
    if (!std::isfinite(maxima[c])) Fail("an operand is NaN or infinite");
  }
  return maxima;
}

}  // namespace

void ChannelScales::Divide(Isa isa, const float* row, float* result) const {
  ApplyBinary(isa, Binary::kDiv, {row}, {values.data()}, values.size(), result);
}

ChannelScales ScalesOfChannels(std::span<const float> elements, size_t channels, size_t run,
                               float top) {
  ChannelScales scales{ChannelMaxima(elements, channels, run), run};
  for (float& scale : scales.values) scale = ScaleFor(scale, top);
  return scales;
}

ChannelScales WeightScales(const Layer& layer, size_t side, const Tensor& weights, WeightScale per,
                           float top) {
  const size_t run = layer.operands[side].channel_run;
  const bool per_channel = per == WeightScale::kChannel && run != 0;
  return ScalesOfChannels(weights.floats(), per_channel ? layer.geometry.channels : 1,
                          per_channel ? run : weights.size(), top);
}

}  // namespace mgs
