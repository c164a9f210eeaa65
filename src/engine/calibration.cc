#include "engine/calibration.h"

#include <utility>

#include "engine/image_workers.h"
#include "kernels/fp32/elementwise.h"
#include "kernels/fp32/reductions.h"

namespace mgs {
namespace {

// Runs layers in FP32, and shows each before its fused activation.
LayerRunner Observed(const Network& network, const Observer& observe, size_t image, int worker,
                     LayerContext& context, Tensor& spare) {
  return [&, image, worker](size_t index, const OperandTensors& operands, Tensor& output) {
    const Layer& layer = network.layers()[index];
    if (!observe) return RunInFp32(layer, operands, layer.fp32_stage, context, output);
    OutputStage stage = layer.fp32_stage;
    const Clamp clamp = std::exchange(stage.clamp, {});
    RunInFp32(layer, operands, stage, context, output);
    observe({image, worker, index, operands, output, context, spare});
    if (clamp.min == Clamp().min && clamp.max == Clamp().max) return;
    ApplyUnary(context.isa, {Unary::kClamp, clamp.min, clamp.max}, output.floats(),
               output.floats().data());
  };
}

// Of one layer's operands. Each worker adds to its own part.
class OperandStatistics {
 public:
  OperandStatistics(const Network& network, const Layer& layer, const CalibrationData& calibration,
                    int threads)
      : network_(network),
        layer_(layer),
        has_histograms_(calibration.settings.method != CalibrationMethod::kMax),
        magnitudes_(threads),
        input_means_(calibration.samples.size()) {}

  void Add(size_t image, int worker, const OperandTensors& operands) {
    for (const size_t side : {kRowOperand, kLaneOperand}) {
      if (!network_.Operand(layer_, side).constant)
        magnitudes_[worker][side].Add(operands[side]->floats(), has_histograms_);
    }
    if (layer_.node->op != "Conv") return;
    const Tensor& input = *operands[kLaneOperand];
    input_means_[image] =
        ChannelMeans(input, input.shape()[1], Elements(input.shape(), 2, input.rank()));
  }

  CalibrationData::LayerStatistics Total() const {
    CalibrationData::LayerStatistics total{{}, MeanOverImages(input_means_)};
    for (const auto& of_worker : magnitudes_) {
      for (const size_t side : {kRowOperand, kLaneOperand})
        total.operands[side].Merge(of_worker[side]);
    }
    return total;
  }

 private:
  const Network& network_;
  const Layer& layer_;
  bool has_histograms_;
  std::vector<std::array<Magnitudes, 2>> magnitudes_;
  std::vector<std::vector<double>> input_means_;
};

// Each stretch of steps runs a layer, and the other operators up to the next one.
void CalibrateAbreast(const Network& network, int threads, const OnCalibratedLayer& on_layer,
                      std::vector<OperandStatistics>& statistics, CalibrationData& calibration) {
  const std::vector<Network::Step>& steps = network.steps();
  const size_t count = calibration.samples.size();
  ++calibration.passes;
  ImageWorkers workers(network, SimdTargets().front(), threads, count);
  std::vector<Tensor> spares(workers.count());
  std::vector<Executor> executors;
  executors.reserve(count);
  for (const Feed& feed : calibration.samples) executors.emplace_back(network).SetInputs(feed);
  size_t first = 0;
  const auto run_up_to = [&](size_t end, const Observer& observe) {
    ParallelFor(count, workers.count(), [&](size_t image, int worker) {
      LayerContext& context = workers.context(worker);
      executors[image].RunSteps(first, end, context,
                                Observed(network, observe, image, worker, context, spares[worker]));
      if (end == steps.size()) return;
      const size_t next = steps[end].layer;
      PrefixErrors(steps[end].node->Label(), [&] {
        statistics[next].Add(image, worker, executors[image].OperandsOf(network.layers()[next]));
      });
    });
    first = end;
  };
  const auto next_layer = [&](size_t step) {
    while (step < steps.size() && steps[step].function != nullptr) ++step;
    return step;
  };
  run_up_to(next_layer(0), {});
  while (first < steps.size()) {
    const size_t end = next_layer(first + 1);
    const size_t layer = steps[first].layer;
    calibration.layers[layer] = statistics[layer].Total();
    on_layer(calibration, layer, std::bind_front(run_up_to, end));
    if (first != end) run_up_to(end, {});
  }
}

}  // namespace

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

std::vector<KnownErrors::Entry> KnownErrors::OfLayer(size_t layer) const {
  const std::lock_guard lock(mutex_);
  std::vector<Entry> entries;
  for (auto [at, end] = entries_.equal_range(layer); at != end; ++at) entries.push_back(at->second);
  return entries;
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
                 const Observer& observe) {
  const std::vector<Feed>& images = calibration.samples;
  ++calibration.passes;
  // All targets give the same bits, so the fastest serves even under --isa reference.
  ImageWorkers workers(network, SimdTargets().front(), threads, images.size());
  std::vector<Tensor> spares(workers.count());
  ParallelFor(images.size(), workers.count(), [&](size_t image, int worker) {
    LayerContext& context = workers.context(worker);
    workers.executor(worker).SetInputs(images[image]);
    workers.executor(worker).Run(
        context, Observed(network, observe, image, worker, context, spares[worker]));
  });
}

std::shared_ptr<const CalibrationData> CalibrateNetwork(const Network& network,
                                                        std::vector<Feed> samples,
                                                        const CalibrationSettings& settings,
                                                        int threads,
                                                        const OnCalibratedLayer& on_layer) {
  constexpr uint64_t kMostBytesAbreast = 1 << 29;
  if (samples.empty())
    Fail("there is no {} to calibrate on", network.graph().reads_tokens ? "sequence" : "image");
  const size_t count = samples.size();
  const auto calibration = std::make_shared<CalibrationData>();
  calibration->settings = settings;
  calibration->samples = std::move(samples);
  calibration->layers.resize(network.layers().size());
  std::vector<OperandStatistics> statistics;
  for (const Layer& layer : network.layers())
    statistics.emplace_back(network, layer, *calibration, threads);
  if (on_layer && count * network.slot_bytes() <= kMostBytesAbreast) {
    CalibrateAbreast(network, threads, on_layer, statistics, *calibration);
    return calibration;
  }
  ObserveFp32(network, *calibration, threads, [&](const LayerObservation& seen) {
    statistics[seen.layer].Add(seen.image, seen.worker, seen.operands);
  });
  std::ranges::transform(statistics, calibration->layers.begin(), &OperandStatistics::Total);
  return calibration;
}

}  // namespace mgs
