#include "program/measurements.h"

#include <algorithm>
#include <cmath>

namespace mgs {

RegisterSurvey& RegisterSurvey::operator+=(const RegisterSurvey& other) {
  sum_bits += other.sum_bits;
  counts.resize(other.counts.size());
  for (size_t i = 0; i < counts.size(); ++i) counts[i] += other.counts[i];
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
    // JSON has no infinity, and null would say that there is no error.
    constexpr double kLeastRatio = 1e-30;
    return 10 * std::log10(std::max(kLeastRatio, signal / error));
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

}  // namespace mgs
