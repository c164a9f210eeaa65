#include "engine/calibration.h"

#include <utility>

#include "engine/image_workers.h"
#include "kernels/elementwise.h"
#include "kernels/reductions.h"

namespace mgs {

std::optional<QuantizationError> KnownErrors::Find(size_t layer, const Numerics& numerics) const {
  const std::lock_guard lock(mutex_);
  for (auto [at, end] = entries_.equal_range(layer); at != end; ++at) {
    if (at->second.numerics == numerics) return at->second.error;
  }
  return {};
}

void KnownErrors::Add(size_t layer, const Numerics& numerics, QuantizationError error) {
  const std::lock_guard lock(mutex_);
  entries_.emplace(layer, Entry{numerics, std::move(error)});
}

std::vector<double> ChannelMeans(const Tensor& tensor, size_t channels, size_t run) {
  const std::span<const float> values = tensor.floats();
  std::vector<double> means(channels);
  for (size_t first = 0; first < values.size(); first += run * means.size()) {
    for (size_t channel = 0; channel < means.size(); ++channel) {
      const std::span<const float> part = values.subspan(first + channel * run, run);
      means[channel] += run == 1 ? part[0] : SumOf(SimdTargets().front(), part);
    }
  }
  const size_t count = values.size() / means.size();
  for (double& mean : means) mean /= static_cast<double>(count);
  return means;
}

std::vector<double> MeanOverImages(const std::vector<std::vector<double>>& per_image) {
  std::vector<double> means(per_image.front().size());
  for (const std::vector<double>& image : per_image) {
    for (size_t channel = 0; channel < means.size(); ++channel) means[channel] += image[channel];
  }
  for (double& mean : means) mean /= static_cast<double>(per_image.size());
  return means;
}

void ObserveFp32(const Network& network, const CalibrationData& calibration, int threads,
                 const std::function<void(const LayerObservation&)>& observe) {
  const std::vector<Feed>& images = calibration.samples;
  ++calibration.passes;
  // All targets give the same bits, so the fastest serves even under --isa reference.
  const Isa isa = SimdTargets().front();
  ImageWorkers workers(network, isa, threads, images.size());
  std::vector<Tensor> spares(workers.count());
  ParallelFor(images.size(), workers.count(), [&](size_t image, int worker) {
    LayerContext& context = workers.context(worker);
    workers.executor(worker).SetInputs(images[image]);
    workers.executor(worker).Run(
        context, [&](size_t index, const OperandTensors& operands, Tensor& output) {
          const Layer& layer = network.layers()[index];
          OutputStage stage = layer.fp32_stage;
          const Clamp clamp = std::exchange(stage.clamp, {});
          RunInFp32(layer, operands, stage, context, output);
          observe({image, worker, index, operands, output, context, spares[worker]});
          ApplyUnary(isa, {Unary::kClamp, clamp.min, clamp.max}, output.floats(),
                     output.floats().data());
        });
  });
}

std::shared_ptr<const CalibrationData> CalibrateNetwork(const Network& network,
                                                        std::vector<Feed> samples,
                                                        const CalibrationSettings& settings,
                                                        int threads) {
  if (samples.empty())
    Fail("there is no {} to calibrate on", network.graph().reads_tokens ? "sequence" : "image");
  const size_t count = samples.size();
  const auto calibration = std::make_shared<CalibrationData>();
  calibration->settings = settings;
  calibration->samples = std::move(samples);
  const std::vector<Layer>& layers = network.layers();
  std::vector magnitudes(layers.size(), std::vector<std::array<Magnitudes, 2>>(threads));
  std::vector input_means(layers.size(), std::vector<std::vector<double>>(count));
  ObserveFp32(network, *calibration, threads, [&](const LayerObservation& seen) {
    for (const size_t side : {kRowOperand, kLaneOperand}) {
      if (network.Operand(layers[seen.layer], side).constant) continue;
      magnitudes[seen.layer][seen.worker][side].Add(seen.operands[side]->floats(),
                                                    settings.method != CalibrationMethod::kMax);
    }
    if (layers[seen.layer].node->op != "Conv") return;
    const Tensor& input = *seen.operands[kLaneOperand];
    input_means[seen.layer][seen.image] =
        ChannelMeans(input, input.shape()[1], Elements(input.shape(), 2, input.rank()));
  });

  for (size_t index = 0; index < layers.size(); ++index) {
    CalibrationData::LayerStatistics& statistics = calibration->layers.emplace_back();
    statistics.input_means = MeanOverImages(input_means[index]);
    for (const auto& of_worker : magnitudes[index]) {
      for (const size_t side : {kRowOperand, kLaneOperand})
        statistics.operands[side].Merge(of_worker[side]);
    }
  }
  return calibration;
}

}  // namespace mgs
