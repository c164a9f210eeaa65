#include "engine/calibration.h"

#include <algorithm>

#include "engine/executor.h"
#include "kernels/elementwise.h"
#include "kernels/reductions.h"

namespace mgs {

std::vector<double> ChannelMeans(const Layer& layer, const Tensor& output) {
  const std::span<const float> values = output.floats();
  const size_t run = layer.geometry.channel_run();
  std::vector<double> means(layer.geometry.channels);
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

void ApplyClamp(Isa isa, Clamp clamp, Tensor& tensor) {
  if (clamp == Clamp()) return;
  ApplyUnary(isa, {Unary::kClamp, clamp.min, clamp.max}, tensor.floats(), tensor.floats().data());
}

Calibration Calibrate(const Network& network, Images images, const CalibrationSettings& settings,
                      int threads) {
  if (images.empty()) Fail("there is no image to calibrate on");
  const std::vector<Layer>& layers = network.layers();
  // FP32 is the same on every target, so the fastest serves even under --isa reference.
  const Isa isa = SimdTargets().front();
  struct Worker {
    Executor executor;
    LayerContext context;
    std::vector<std::array<Magnitudes, 2>> seen;
  };
  const ThreadSplit split(threads, images.size());
  std::vector<Worker> workers;
  workers.reserve(split.images);
  while (std::ssize(workers) < split.images) {
    workers.push_back({Executor(network), LayerContext(isa, split.within_image), {}});
    workers.back().seen.resize(layers.size());
  }
  const size_t bias_images = std::min(images.size(), Calibration::kMaxBiasImages);
  std::vector means(layers.size(), std::vector<std::vector<double>>(bias_images));

  ParallelFor(images.size(), split.images, [&](size_t image, int worker_index) {
    Worker& worker = workers[worker_index];
    worker.executor.SetInput(images[image]);
    worker.executor.Run(isa, [&](size_t index, const OperandTensors& operands, Tensor& output) {
      const Layer& layer = layers[index];
      for (const size_t side : {kRowOperand, kLaneOperand}) {
        if (network.Operand(layer, side).constant) continue;
        worker.seen[index][side].Add(operands[side]->floats(),
                                     settings.method != CalibrationMethod::kMax);
      }
      OutputStage stage = layer.fp32_stage;
      stage.clamp = {};
      RunInFp32(layer, operands, stage, worker.context, output);
      if (image < bias_images) means[index][image] = ChannelMeans(layer, output);
      ApplyClamp(isa, layer.fp32_stage.clamp, output);
    });
  });

  images.resize(bias_images);
  Calibration calibration{settings, std::move(images), {}};
  for (size_t index = 0; index < layers.size(); ++index) {
    Calibration::LayerStatistics& statistics = calibration.layers.emplace_back();
    statistics.output_means = MeanOverImages(means[index]);
    for (const Worker& worker : workers) {
      for (const size_t side : {kRowOperand, kLaneOperand}) {
        statistics.operands[side].Merge(worker.seen[index][side]);
      }
    }
  }
  return calibration;
}

}  // namespace mgs
