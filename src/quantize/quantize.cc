#include "quantize/quantize.h"

#include <cstring>

#include "numerics/settings.h"
#include "quantize/fitting/fit_weights.h"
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

// Most layers' two versions differ only in their inputs, and need their weights but once.
void ShareEqualCodes(const QuantizedLayer& first, QuantizedLayer& second) {
  const bool are_short =
      FamilyOf(first.numerics.format) != Family::kFloat && !HasLongOperands(first.numerics);
  for (const size_t side : {kRowOperand, kLaneOperand}) {
    const QuantizedOperand& kept = first.operands[side];
    QuantizedOperand& other = second.operands[side];
    const size_t bytes = kept.count * (are_short ? sizeof(int16_t) : sizeof(int32_t));
    if (kept.codes && other.codes &&
        std::memcmp(kept.Codes<char>(), other.Codes<char>(), bytes) == 0)
      other.codes = kept.codes;
  }
}

// A layer whose weights will be fitted is left out, unless it has a choice of operands to make.
QuantizedNetwork WithNearestCodes(const Network& network, const QuantizationSpec& spec,
                                  const CalibrationData* calibration, const Backend& backend) {
  const size_t count = network.layers().size();
  std::vector<std::vector<std::shared_ptr<QuantizedLayer>>> versions(count);
  const auto ways = [&](size_t index) {
    std::vector<LayerSetup> all = WaysToQuantize(network.layers()[index], spec.layers[index]);
    if (all.size() == 1 && FitsWeights(all[0].numerics)) all.clear();
    return all;
  };
  for (size_t index = 0; index < count && calibration != nullptr; ++index) {
    if (std::ranges::any_of(ways(index), NeedsRotatedStatistics))
      MeasureRotatedInputs(network, *calibration, backend);
  }
  ParallelFor(count, backend.threads(), [&](size_t index, int /*worker*/) {
    for (const LayerSetup& way : ways(index))
      versions[index].push_back(QuantizeLayer(network, index, way, calibration));
    if (versions[index].size() == 2) ShareEqualCodes(*versions[index][0], *versions[index][1]);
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
      return calibration->errors.Find(index, version->Key()).value();
    };
    const auto& own = versions[index];
    if (!NeedsRoundingErrors(ways(index), calibration->settings)) continue;
    // Of equals, real operands win, since their zeros multiply as zero.
    const bool stores = own.size() == 2 && error_of(own[1]).squares < error_of(own[0]).squares;
    const std::shared_ptr<QuantizedLayer>& chosen = own[stores ? 1 : 0];
    if (spec.layers[index].corrects_bias && calibration->settings.bias_correction)
      CorrectBias(error_of(chosen), *chosen);
    quantized.layers[index] = chosen;
  }
  return quantized;
}

}  // namespace

QuantizedNetwork QuantizeNetwork(const Network& network, const QuantizationSpec& spec,
                                 const CalibrationData* calibration, const Backend& backend,
                                 const FittingProgress& on_progress) {
  QuantizedNetwork quantized = WithNearestCodes(network, spec, calibration, backend);
  if (std::ranges::none_of(spec.layers, FitsWeights, &LayerSetup::numerics)) return quantized;
  std::vector<LayerSetup> setups = spec.layers;
  for (size_t index = 0; index < setups.size(); ++index) {
    Operands& operands = setups[index].numerics.operands;
    if (operands == Operands::kAuto)
      operands =
          quantized.layers[index] ? quantized.layers[index]->numerics.operands : Operands::kReal;
  }
  const Isa asked = ResolveIsa(backend.execution().isa);
  const fitting::Workers workers{asked == Isa::kReference ? SimdTargets().front() : asked,
                                 backend.threads()};
  fitting::FitWeights(setups, *calibration, workers, on_progress, quantized);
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
