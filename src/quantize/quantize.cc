#include "quantize/quantize.h"

#include "quantize/quantize_layer.h"
#include "quantize/rounding_errors.h"
#include "util/parallel.h"

namespace mgs {
namespace {

void CorrectBias(const RoundingError& error, QuantizedLayer& layer) {
  layer.bias_errors = error.means;
  if (error.signal > 0) layer.relative_error = error.squares / error.signal;
  for (size_t channel = 0; channel < error.means.size(); ++channel)
    layer.stage.bias[channel] -= error.means[channel];
}

}  // namespace

QuantizedNetwork QuantizeNetwork(const Network& network, const QuantizationSpec& spec,
                                 const CalibrationData* calibration, const Backend& backend) {
  const size_t count = network.layers().size();
  std::vector<std::vector<std::shared_ptr<QuantizedLayer>>> versions(count);
  const auto ways = [&](size_t index) {
    return WaysToQuantize(network.layers()[index], spec.layers[index]);
  };
  ParallelFor(count, backend.threads(), [&](size_t index, int /*worker*/) {
    for (const LayerSetup& way : ways(index))
      versions[index].push_back(QuantizeLayer(network, index, way, calibration));
  });
  QuantizedNetwork quantized(network);
  std::vector<LayerToTry> tried;
  for (size_t index = 0; index < count; ++index) {
    if (!versions[index].empty()) quantized.layers[index] = versions[index][0];
    if (calibration == nullptr || !NeedsRoundingErrors(ways(index), calibration->settings))
      continue;
    for (const auto& version : versions[index]) tried.push_back({index, version});
  }
  if (tried.empty()) return quantized;

  MeasureRoundingErrors(network, *calibration, tried, backend);
  for (size_t index = 0; index < count; ++index) {
    const auto error_of = [&](const std::shared_ptr<QuantizedLayer>& version) {
      return calibration->errors.Find(index, version->numerics).value();
    };
    const auto& own = versions[index];
    if (own.empty()) continue;
    // Of equals, real operands win, since their zeros multiply as zero.
    const bool stores = own.size() == 2 && error_of(own[1]).squares < error_of(own[0]).squares;
    const std::shared_ptr<QuantizedLayer>& chosen = own[stores ? 1 : 0];
    if (spec.layers[index].corrects_bias && calibration->settings.bias_correction)
      CorrectBias(error_of(chosen), *chosen);
    quantized.layers[index] = chosen;
  }
  return quantized;
}

Emulation Emulate(const Network& network, const Numerics& numerics,
                  const CalibrationData* calibration, const Backend& backend) {
  const std::vector<LayerSetup> setups = SetUpLayers(network, numerics);
  const QuantizationSpec spec(
      setups, calibration != nullptr ? calibration->settings.method : CalibrationMethod::kMax);
  return {backend.Load(QuantizeNetwork(network, spec, calibration, backend)), setups};
}

}  // namespace mgs
