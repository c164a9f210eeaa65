#include "engine/emulation.h"

#include <algorithm>

#include "engine/make_arithmetic.h"
#include "engine/quantization_errors.h"
#include "numerics/settings.h"

namespace mgs {
namespace {

// In both directions, so that no normalisation undoes it. The step is far below any operand's
// rounding, but a single bit would flip too few roundings of a small model to show the effect.
OutputStage Nudged(OutputStage stage) {
  for (size_t channel = 0; channel < stage.scale.size(); ++channel)
    stage.scale[channel] *= channel % 2 == 0 ? 1 + 0x1p-16F : 1 - 0x1p-16F;
  return stage;
}

}  // namespace

Emulation::Emulation(const Network& network, std::vector<LayerSetup> setups,
                     const CalibrationData* calibration, const Device& device)
    : setups_(std::move(setups)), operands_(setups_.size()), layers_(setups_.size()) {
  ParallelFor(setups_.size(), device.threads, [&](size_t index, int /*worker*/) {
    const Operands asked = setups_[index].numerics.operands;
    operands_[index] = asked == Operands::kAuto ? Operands::kReal : asked;
    layers_[index] = MakeArithmetic(network, index, setups_[index], operands_[index], calibration,
                                    *device.backend);
  });
  if (calibration != nullptr) ChooseOperands(network, *calibration, device);
  CheckAccumulators();
  if (calibration != nullptr && calibration->settings.bias_correction) {
    CorrectBiases(network, *calibration, device.threads);
  }
}

Emulation::Emulation(const Emulation& other, std::vector<LayerSetup> setups)
    : setups_(std::move(setups)), operands_(other.operands_), layers_(other.layers_) {
  CheckAccumulators();
}

int Emulation::ProvenBits() const {
  int bits = 0;
  for (size_t index = 0; index < layers_.size(); ++index) {
    if (setups_[index].emulated) bits = std::max(bits, layers_[index]->ProvenBits());
  }
  return bits;
}

void Emulation::CheckAccumulators() const {
  for (size_t index = 0; index < layers_.size(); ++index)
    layers_[index]->CheckAccumulator(setups_[index].numerics);
}

Numerics Emulation::ChosenNumerics(size_t layer) const {
  Numerics numerics = setups_[layer].numerics;
  numerics.operands = operands_[layer];
  return numerics;
}

// Of equals, real operands win, since their zeros multiply as zero.
void Emulation::ChooseOperands(const Network& network, const CalibrationData& calibration,
                               const Device& device) {
  std::vector<std::shared_ptr<LayerArithmetic>> stored;
  std::vector<QuantizedLayer> measured;  // first in pairs: real, and then stored
  std::vector<QuantizedLayer> others;
  for (size_t index = 0; index < layers_.size(); ++index) {
    const LayerSetup& setup = setups_[index];
    QuantizedLayer layer{index, ChosenNumerics(index), layers_[index].get()};
    if (setup.numerics.operands != Operands::kAuto ||
        !MayGainByStoring(network.layers()[index], setup)) {
      if (setup.corrects_bias && calibration.settings.bias_correction) others.push_back(layer);
      continue;
    }
    measured.push_back(layer);
    layer.numerics.operands = Operands::kStored;
    stored.push_back(
        MakeArithmetic(network, index, setup, Operands::kStored, &calibration, *device.backend));
    layer.arithmetic = stored.back().get();
    measured.push_back(layer);
  }
  if (stored.empty()) return;
  // The same pass then serves the correction of their biases.
  measured.insert(measured.end(), others.begin(), others.end());
  const auto errors = QuantizationErrors(network, calibration, measured, device.threads);
  for (size_t pair = 0; pair < stored.size(); ++pair) {
    if (!(errors[2 * pair + 1].noise < errors[2 * pair].noise)) continue;
    const size_t index = measured[2 * pair].index;
    operands_[index] = Operands::kStored;
    layers_[index] = stored[pair];
  }
}

void Emulation::CorrectBiases(const Network& network, const CalibrationData& calibration,
                              int threads) {
  std::vector<QuantizedLayer> corrected;
  for (size_t index = 0; index < layers_.size(); ++index) {
    if (setups_[index].corrects_bias)
      corrected.push_back({index, ChosenNumerics(index), layers_[index].get()});
  }
  const auto errors = QuantizationErrors(network, calibration, corrected, threads);
  for (size_t i = 0; i < corrected.size(); ++i) {
    LayerArithmetic& layer = *layers_[corrected[i].index];
    layer.bias_errors = errors[i].means;
    if (errors[i].signal > 0) layer.noise_over_signal = errors[i].noise / errors[i].signal;
    for (size_t channel = 0; channel < layer.bias_errors.size(); ++channel) {
      layer.stage.bias[channel] -= layer.bias_errors[channel];
    }
  }
}

void Emulation::Run(Executor& executor, LayerContext& context, std::span<Counts> layer_counts,
                    const LayerWatcher& watch) const {
  bool is_counting = true;
  context.overflow_is_rare = counts_until_overflow_;
  executor.Run(context, [&](size_t index, const OperandTensors& operands, Tensor& output) {
    const LayerArithmetic& layer = *layers_[index];
    CodesWatcher watch_codes;
    if (watch) watch_codes = [&](const LayerCodes& codes) { watch(index, codes, context); };
    const OutputStage nudged = is_nudged_ ? Nudged(layer.stage) : OutputStage();
    Numerics numerics = setups_[index].numerics;
    numerics.counts = numerics.counts && is_counting;
    const Counts counts = layer.Run(numerics, is_nudged_ ? nudged : layer.stage, operands, context,
                                    output, watch_codes);
    if (counts_until_overflow_ && counts.overflows != 0) is_counting = false;
    layer_counts[index] += counts;
  });
}

}  // namespace mgs
