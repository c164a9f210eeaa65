#include "quantize/calibration.h"

#include <algorithm>
#include <utility>

#include "backends/host/host_program.h"
#include "backends/host/measure/measure.h"
#include "layers/rotation.h"
#include "numerics/settings.h"
#include "quantize/quantize_layer.h"
#include "quantize/rounding_errors.h"
#include "util/digest.h"
#include "util/fail.h"
#include "util/parallel.h"

namespace mgs {
namespace {

// Of one layer. Magnitudes merge exactly, but the means must be added in the samples' order.
class StatisticsTotal {
 public:
  explicit StatisticsTotal(size_t samples) : means_(samples) {}

  void Add(size_t sample, OperandStatistics seen) {
    for (const size_t side : {kRowOperand, kLaneOperand})
      total_.operands[side].Merge(seen.operands[side]);
    means_[sample] = std::move(seen.input_means);
  }

  OperandStatistics Take() {
    total_.input_means.resize(means_.front().size());
    for (const std::vector<double>& of_sample : means_) {
      for (size_t c = 0; c < of_sample.size(); ++c) total_.input_means[c] += of_sample[c];
    }
    for (double& mean : total_.input_means) mean /= static_cast<double>(means_.size());
    return std::move(total_);
  }

 private:
  OperandStatistics total_;
  std::vector<std::vector<double>> means_;
};

LayerWanted::Statistics StatisticsFor(const CalibrationSettings& settings) {
  return settings.method == CalibrationMethod::kMax ? LayerWanted::Statistics::kRanges
                                                    : LayerWanted::Statistics::kHistograms;
}

void CalibrateOneByOne(const Program& fp32, const LayerWanted& of_layer, CalibrationData& data) {
  const size_t layers = fp32.network().layers().size();
  const Wanted wanted{.layers = std::vector(layers, of_layer)};
  std::vector totals(layers, StatisticsTotal(data.samples.size()));
  std::mutex mutex;  // guards the totals
  RunEach(fp32, Numbered(data.samples), {}, wanted, Speed::kFastest, [&](size_t sample, Ran& ran) {
    const std::lock_guard lock(mutex);
    for (size_t index = 0; index < layers; ++index)
      totals[index].Add(sample, std::move(ran.layers[index].statistics));
  });
  for (StatisticsTotal& total : totals) data.layers.push_back(total.Take());
}

// The distinct ways in which these specs quantize one layer, of those whose errors will be wanted.
std::vector<LayerToTry> LayersToTry(const Program& fp32, size_t index,
                                    std::span<const QuantizationSpec> specs,
                                    const CalibrationData& data) {
  const Network& network = fp32.network();
  std::vector<LayerSetup> setups;
  for (const QuantizationSpec& spec : specs) {
    const std::vector<LayerSetup> ways =
        WaysToQuantize(network.layers()[index], spec.layers[index]);
    for (const LayerSetup& way : ways) {
      if (NeedsRoundingErrors(ways, data.settings) && !NeedsRotatedStatistics(way) &&
          std::ranges::count(setups, way) == 0)
        setups.push_back(way);
    }
  }
  std::vector<LayerToTry> layers(setups.size());
  ParallelFor(setups.size(), fp32.backend().threads(), [&](size_t i, int /*worker*/) {
    layers[i] = {index, QuantizeLayer(network, index, setups[i], &data)};
  });
  return layers;
}

// A layer's scales are known once all samples stand before it, so it can be tried as they pass.
void CalibrateAbreast(const Program& fp32, LayerWanted wanted,
                      std::span<const QuantizationSpec> specs, CalibrationData& data) {
  const std::unique_ptr<Walk> walk = fp32.StartWalk(data.samples);
  std::vector<LayerMeasured> seen = walk->Advance(wanted);
  for (size_t index = 0; index < fp32.network().layers().size(); ++index) {
    StatisticsTotal total(seen.size());
    for (size_t i = 0; i < seen.size(); ++i) total.Add(i, std::move(seen[i].statistics));
    data.layers.push_back(total.Take());

    RoundingTrial trial(fp32, data, LayersToTry(fp32, index, specs, data));
    wanted.tried = trial.ProgramsFor(index);
    seen = walk->Advance(wanted);
    for (size_t i = 0; i < seen.size(); ++i) trial.Add(i, index, seen[i]);
    trial.Finish();
  }
}

}  // namespace

std::optional<RoundingError> KnownErrors::Find(size_t layer, const Numerics& numerics) const {
  const std::lock_guard lock(mutex_);
  for (auto [at, end] = entries_.equal_range(layer); at != end; ++at) {
    if (at->second.numerics == numerics) return at->second.error;
  }
  return {};
}

void KnownErrors::Add(size_t layer, const Numerics& numerics, RoundingError error) {
  const std::lock_guard lock(mutex_);
  entries_.emplace(layer, Entry{numerics, std::move(error)});
}

std::vector<KnownErrors::Entry> KnownErrors::OfLayer(size_t layer) const {
  const std::lock_guard lock(mutex_);
  std::vector<Entry> entries;
  for (auto [at, end] = entries_.equal_range(layer); at != end; ++at) entries.push_back(at->second);
  return entries;
}

std::shared_ptr<const CalibrationData> CalibrateNetwork(const Network& network,
                                                        std::vector<Feed> samples,
                                                        const CalibrationSettings& settings,
                                                        const Backend& backend,
                                                        std::span<const QuantizationSpec> specs) {
  constexpr uint64_t kMostBytesAbreast = 1 << 29;
  if (samples.empty())
    Fail("there is no {} to calibrate on", network.graph().reads_tokens ? "sequence" : "image");
  const auto data = std::make_shared<CalibrationData>();
  data->settings = settings;
  data->samples = std::move(samples);
  data->passes = 1;
  const std::shared_ptr<const Program> fp32 = backend.Load(QuantizedNetwork(network));
  const LayerWanted wanted{StatisticsFor(settings)};
  if (!specs.empty() && settings.bias_correction &&
      data->samples.size() * network.slot_bytes() <= kMostBytesAbreast) {
    CalibrateAbreast(*fp32, wanted, specs, *data);
  } else {
    CalibrateOneByOne(*fp32, wanted, *data);
  }
  return data;
}

std::shared_ptr<const CalibrationData> CalibrateAgain(const Network& network,
                                                      const CalibrationData& earlier,
                                                      const CalibrationSettings& settings,
                                                      const Backend& backend) {
  std::vector<Feed> samples;
  for (const Feed& feed : earlier.samples)
    std::ranges::transform(feed, std::back_inserter(samples.emplace_back()), &Tensor::Clone);
  return CalibrateNetwork(network, std::move(samples), settings, backend);
}

bool NeedsRotatedStatistics(const LayerSetup& setup) {
  return Rotates(setup.numerics) && setup.needs_calibration && !ScalesEachToken(setup.numerics);
}

void MeasureRotatedInputs(const Network& network, const CalibrationData& calibration,
                          const Backend& backend) {
  std::call_once(calibration.has_rotated, [&] {
    const std::vector<Feed>& samples = calibration.samples;
    std::vector totals(network.layers().size(), StatisticsTotal(samples.size()));
    std::mutex mutex;  // guards the totals
    ParallelFor(samples.size(), backend.threads(), [&](size_t sample, int /*worker*/) {
      HostWorkspace own(network, SimdTargets().front(), 1);
      const auto run_layer = [&](size_t index, OperandTensors operands, Tensor& output) {
        const Layer& layer = network.layers()[index];
        RunInFp32(LayerLayout(layer.shape), operands, layer.fp32_stage, own.context, output);
        const size_t side = layer.activation_side();
        Rotate(layer.shape, side, *operands[side], own.context.rotated);
        operands[side] = &own.context.rotated;
        OperandStatistics seen =
            StatisticsOf(network, layer, operands, StatisticsFor(calibration.settings));
        const std::lock_guard lock(mutex);
        totals[index].Add(sample, std::move(seen));
      };
      own.executor.SetInputs(samples[sample]);
      own.executor.RunSteps(0, network.steps().size(), own.context, run_layer);
    });
    ++calibration.passes;
    for (StatisticsTotal& total : totals) calibration.rotated.push_back(total.Take());
  });
}

std::string CalibrationDigest(const CalibrationSettings& settings, std::span<const Feed> samples) {
  Digest digest;
  digest.Add(fmt::format("{} {} {}", NameOf(settings.method), settings.percentile,
                         settings.bias_correction));
  for (const Feed& feed : samples) {
    for (const Tensor& tensor : feed) {
      tensor.Visit([&]<typename T>(T /*type*/) {
        const std::span<const T> values = tensor.elements<T>();
        digest.AddValues<float>(std::vector<float>(values.begin(), values.end()));
      });
    }
  }
  return digest.Hex();
}

}  // namespace mgs
