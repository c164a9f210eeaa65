#include "program/measurements.h"

#include <algorithm>
#include <cmath>

#include "numerics/passes.h"

namespace mgs {

RegisterSurvey& RegisterSurvey::operator+=(const RegisterSurvey& other) {
  sum_bits += other.sum_bits;
  counts.resize(std::max(counts.size(), other.counts.size()));  // a sample may have stopped
  for (size_t i = 0; i < other.counts.size(); ++i) counts[i] += other.counts[i];
  return *this;
}

LayerError& LayerError::operator+=(const LayerError& other) {
  signal += other.signal;
  operands += other.operands;
  accumulator += other.accumulator;
  return *this;
}

SignalToNoise LayerError::InDecibels() const {
  const auto over = [&](double error) -> std::optional<double> {
    if (error == 0) return {};
    return std::max(kLeastDecibels, 10 * std::log10(signal / error));
  };
  return {over(operands), over(accumulator)};
}

LayerError MeanOverLayers(std::span<const LayerError> layers) {
  LayerError mean;
  for (const LayerError& layer : layers) {
    if (layer.signal != 0)
      mean += {1, layer.operands / layer.signal, layer.accumulator / layer.signal};
  }
  return mean;
}

ListedDots InPasses(const ListedDots& whole, const Numerics& numerics) {
  const auto [w_range, x_range] = RangesInPasses(numerics, whole.w_range, whole.x_range);
  ListedDots all{whole.length, w_range, x_range};
  for (const Pass& pass : PassesOf(numerics)) {
    for (const int32_t code : whole.w) all.w.push_back(pass.w.Of(code));
    for (const int32_t code : whole.x) all.x.push_back(pass.x.Of(code));
  }
  return all;
}

}  // namespace mgs
