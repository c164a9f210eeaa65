#include "engine/emulation.h"

#include <algorithm>

#include "engine/fp8_layer.h"
#include "engine/int_layer.h"
#include "numerics/settings.h"
#include "ops/arithmetic.h"

namespace mgs {

Emulation::Emulation(const Network& network, std::vector<LayerPlan> plans,
                     const Calibration* calibration, int threads)
    : plans_(std::move(plans)), layers_(plans_.size()) {
  ParallelFor(plans_.size(), threads, [&](size_t index, int /*worker*/) {
    const Layer& layer = network.layers()[index];
    Concerning(layer.node->Label(), [&] {
      if (plans_[index].numerics.format == Format::kFp32) {
        layers_[index] = std::make_shared<LayerArithmetic>(layer);
      } else if (IsFp8(plans_[index].numerics.format)) {
        layers_[index] = std::make_shared<Fp8Layer>(network, index, plans_[index], calibration);
      } else {
        layers_[index] = std::make_shared<IntLayer>(network, index, plans_[index], calibration);
      }
    });
  });
  if (calibration != nullptr && calibration->settings.bias_correction &&
      std::ranges::any_of(plans_, &LayerPlan::corrects_bias)) {
    CorrectBiases(network, *calibration, threads);
  }
}

// Each layer is measured on the FP32 network's inputs, so it corrects its own error only. Chasing
// the FP32 means through the emulated network would feed back: when activations shrink, so does
// their inhibition of the next layer, whose bias would be lowered, and so on to the output.
void Emulation::CorrectBiases(const Network& network, const Calibration& calibration, int threads) {
  const Images& images = calibration.images;
  std::vector errors(layers_.size(), std::vector<std::vector<double>>(images.size()));
  ObserveFp32(network, images, threads, [&](const LayerObservation& seen) {
    if (!plans_[seen.layer].corrects_bias) return;
    const Layer& layer = network.layers()[seen.layer];
    OutputStage stage = layers_[seen.layer]->stage;
    stage.clamp = {};
    Tensor& emulated = seen.spare;
    emulated.Reset(seen.output.type(), seen.output.shape());
    // An exact sum, so that a corrected bias never hides an accumulator's error.
    layers_[seen.layer]->Run(WithExactSum(plans_[seen.layer].numerics), stage, seen.operands,
                             seen.context, emulated, {});
    BroadcastBinary(seen.context.isa, Binary::kSub, emulated, seen.output, emulated);
    errors[seen.layer][seen.image] =
        ChannelMeans(emulated, layer.geometry.channels, layer.geometry.channel_run());
  });
  for (size_t index = 0; index < layers_.size(); ++index) {
    LayerArithmetic& layer = *layers_[index];
    for (const double error : MeanOverImages(errors[index])) {
      const size_t channel = layer.bias_errors.size();
      layer.stage.bias[channel] -= layer.bias_errors.emplace_back(static_cast<float>(error));
    }
  }
}

void Emulation::Run(Executor& executor, LayerContext& context, std::span<Counts> layer_counts,
                    const LayerWatcher& watch) const {
  executor.Run(context.isa, [&](size_t index, const OperandTensors& operands, Tensor& output) {
    const LayerArithmetic& layer = *layers_[index];
    CodesWatcher watch_codes;
    if (watch) watch_codes = [&](const LayerCodes& codes) { watch(index, codes, context); };
    layer_counts[index] +=
        layer.Run(plans_[index].numerics, layer.stage, operands, context, output, watch_codes);
  });
}

}  // namespace mgs
