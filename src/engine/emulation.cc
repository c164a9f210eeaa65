#include "engine/emulation.h"

#include <algorithm>

#include "engine/int_layer.h"
#include "numerics/settings.h"

namespace mgs {
namespace {

// The same products with an exact sum, so that a corrected bias never hides an accumulator's error.
Numerics WithExactSum(Numerics numerics) {
  numerics.acc = Accumulator::kWide;
  return numerics;
}

void AddToChannels(const Layer& layer, std::span<const float> addends, Tensor& output) {
  const std::span<float> values = output.floats();
  const size_t run = layer.geometry.channel_run();
  for (size_t first = 0; first < values.size();) {
    for (const float addend : addends) {
      for (const size_t end = first + run; first < end; ++first) values[first] += addend;
    }
  }
}

}  // namespace

Emulation::Emulation(const Network& network, std::vector<LayerPlan> plans,
                     const Calibration* calibration, int threads)
    : plans_(std::move(plans)), layers_(plans_.size()) {
  ParallelFor(plans_.size(), threads, [&](size_t index, int /*worker*/) {
    const Layer& layer = network.layers()[index];
    Concerning(layer.node->Label(), [&] {
      if (plans_[index].numerics.format == Format::kFp32) {
        layers_[index] = std::make_unique<LayerArithmetic>(layer);
      } else {
        layers_[index] = std::make_unique<IntLayer>(network, index, plans_[index], calibration);
      }
    });
  });
  if (calibration != nullptr && calibration->settings.bias_correction &&
      std::ranges::any_of(plans_, &LayerPlan::corrects_bias)) {
    CorrectBiases(network, *calibration, threads);
  }
}

// All images advance together, because each layer's correction depends on those before it.
void Emulation::CorrectBiases(const Network& network, const Calibration& calibration, int threads) {
  const Isa isa = SimdTargets().front();
  const ThreadSplit split(threads, calibration.bias_images.size());
  std::vector<Executor> executors;
  for (const std::vector<float>& image : calibration.bias_images) {
    executors.emplace_back(network).SetInput(image);
  }
  std::vector<LayerContext> contexts;
  while (std::ssize(contexts) < split.images) contexts.emplace_back(isa, split.within_image);
  std::vector<std::vector<double>> means(executors.size());

  for (const Network::Step& step : network.steps()) {
    const bool corrects = step.function == nullptr && plans_[step.layer].corrects_bias;
    ParallelFor(executors.size(), split.images, [&](size_t image, int worker) {
      executors[image].RunStep(step, isa, [&](size_t index, const auto& operands, Tensor& output) {
        OutputStage stage = layers_[index]->stage;
        if (corrects) stage.clamp = {};
        layers_[index]->Run(WithExactSum(plans_[index].numerics), stage, operands, contexts[worker],
                            output);
        if (corrects) means[image] = ChannelMeans(network.layers()[index], output);
      });
    });
    if (!corrects) continue;
    OutputStage& stage = layers_[step.layer]->stage;
    const std::vector<double> measured = MeanOverImages(means);
    std::vector<float> shifts(measured.size());
    for (size_t channel = 0; channel < shifts.size(); ++channel) {
      const double wanted = calibration.layers[step.layer].output_means[channel];
      shifts[channel] = static_cast<float>(wanted - measured[channel]);
      stage.bias[channel] += shifts[channel];
    }
    ParallelFor(executors.size(), split.images, [&](size_t image, int /*worker*/) {
      Tensor& output = executors[image].Slot(step.node->outputs[0]);
      AddToChannels(network.layers()[step.layer], shifts, output);
      ApplyClamp(isa, stage.clamp, output);
    });
  }
}

void Emulation::Run(Executor& executor, LayerContext& context,
                    std::span<Counts> layer_counts) const {
  executor.Run(context.isa, [&](size_t index, const OperandTensors& operands, Tensor& output) {
    const LayerArithmetic& layer = *layers_[index];
    layer_counts[index] +=
        layer.Run(plans_[index].numerics, layer.stage, operands, context, output);
  });
}

Totals Emulation::Total(std::span<const Counts> layer_counts) const {
  const bool any_emulated = std::ranges::any_of(plans_, &LayerPlan::emulated);
  Totals totals;
  for (size_t index = 0; index < plans_.size(); ++index) {
    if (any_emulated && !plans_[index].emulated) continue;
    totals.counts += layer_counts[index];
    totals.bits += TotalBits(plans_[index].numerics, layer_counts[index]);
  }
  return totals;
}

}  // namespace mgs
