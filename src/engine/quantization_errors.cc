// Each layer is measured on the FP32 network's inputs, so it corrects its own error only. Chasing
// the FP32 means through the emulated network would feed back: when activations shrink, so does
// their inhibition of the next layer, whose bias would be lowered, and so on to the output.
#include "engine/quantization_errors.h"

#include <algorithm>

#include "engine/make_arithmetic.h"
#include "numerics/settings.h"
#include "ops/arithmetic.h"

namespace mgs {
namespace {

// Sums over the outputs of one channel that its fused activation lets through, since an error that
// is clamped away does no harm.
struct PassedOutputs {
  PassedOutputs& operator+=(const PassedOutputs& other) {
    for (size_t i = 0; i < sums.size(); ++i) sums[i] += other.sums[i];
    return *this;
  }
  double count() const { return sums[0]; }
  double SquaredErrorAround(double mean) const {
    return std::max(sums[2] - 2 * mean * sums[1] + mean * mean * count(), 0.0);
  }
  double SquaredSignal() const {
    return count() == 0 ? 0 : std::max(sums[4] - sums[3] * sums[3] / count(), 0.0);
  }

  // Of 1, the error and its square, and the output and its square.
  std::array<double, 5> sums{};
};

// Takes the outputs in stretches of a fixed length, so that the compiler can vectorize the sums.
class PassedSums {
 public:
  static constexpr size_t kLanes = 8;

  explicit PassedSums(Clamp clamp) : clamp_(clamp) {}

  void Add(const float* errors, const float* outputs, size_t count) {
#pragma omp simd
    for (size_t i = 0; i < count; ++i) {
      const float above = outputs[i] > clamp_.min ? 1 : 0;
      const float passes = outputs[i] < clamp_.max ? above : 0;
      const float error = errors[i] * passes;
      const float output = outputs[i] * passes;
      sums_[0][i] += passes;
      sums_[1][i] += error;
      sums_[2][i] += error * error;
      sums_[3][i] += output;
      sums_[4][i] += output * output;
    }
  }
  PassedOutputs OfLane(size_t i) const {
    return {{sums_[0][i], sums_[1][i], sums_[2][i], sums_[3][i], sums_[4][i]}};
  }

 private:
  Clamp clamp_;
  float sums_[5][kLanes] = {};
};

std::vector<PassedOutputs> SumPassedOutputs(const Layer& layer, const Tensor& errors,
                                            const Tensor& outputs) {
  constexpr size_t kLanes = PassedSums::kLanes;
  const size_t run = layer.geometry.channel_run();
  std::vector<PassedOutputs> channels(layer.geometry.channels);
  // Adds `count` outputs from `first` on, `step` apart, and as many lanes after each.
  const auto add_up = [&](size_t first, size_t count, size_t step, size_t lanes) {
    PassedSums sums(layer.fp32_stage.clamp);
    const float* error = errors.floats().data() + first;
    const float* output = outputs.floats().data() + first;
    for (size_t i = 0; i < count; ++i) {
      lanes == kLanes ? sums.Add(error + i * step, output + i * step, kLanes)
                      : sums.Add(error + i * step, output + i * step, lanes);
    }
    for (size_t lane = 0; lane < lanes; ++lane)
      channels[(first + lane) / run % channels.size()] += sums.OfLane(lane);
  };
  if (run == 1) {
    for (size_t first = 0; first < channels.size(); first += kLanes) {
      add_up(first, outputs.size() / channels.size(), channels.size(),
             std::min(kLanes, channels.size() - first));
    }
    return channels;
  }
  for (size_t first = 0; first < outputs.size(); first += run) {
    if (run >= kLanes) add_up(first, run / kLanes, kLanes, kLanes);
    add_up(first + run - run % kLanes, 1, 0, run % kLanes);
  }
  return channels;
}

// Of one layer, with an entry for each image.
struct SeenErrors {
  QuantizationError Combined(bool is_corrected) const {
    const std::vector<double> all_means = MeanOverImages(means);
    QuantizationError error{{all_means.begin(), all_means.end()}};
    for (size_t channel = 0; channel < all_means.size(); ++channel) {
      PassedOutputs total;
      for (const std::vector<PassedOutputs>& of_image : passed) total += of_image[channel];
      error.noise += total.SquaredErrorAround(is_corrected ? all_means[channel] : 0);
      error.signal += total.SquaredSignal();
    }
    return error;
  }

  std::vector<std::vector<double>> means;
  std::vector<std::vector<PassedOutputs>> passed;
};

void Measure(const Network& network, const CalibrationData& calibration,
             std::span<const QuantizedLayer> layers, const Fp32Pass& pass) {
  std::vector<SeenErrors> found(layers.size());
  for (SeenErrors& errors : found) {
    errors.means.resize(calibration.samples.size());
    errors.passed.resize(calibration.samples.size());
  }
  pass([&](const LayerObservation& seen) {
    const Layer& layer = network.layers()[seen.layer];
    for (size_t i = 0; i < layers.size(); ++i) {
      if (layers[i].index != seen.layer) continue;
      OutputStage stage = layers[i].arithmetic->stage;
      stage.clamp = {};
      Tensor& errors = seen.spare;
      errors.Reset(seen.output.type(), seen.output.shape());
      // An exact sum, so that a corrected bias never hides an accumulator's error.
      layers[i].arithmetic->Run(WithExactSum(layers[i].numerics), stage, seen.operands,
                                seen.context, errors, {});
      BroadcastBinary(seen.context.isa, Binary::kSub, errors, seen.output, errors);
      found[i].means[seen.image] =
          ChannelMeans(errors, layer.geometry.channels, layer.geometry.channel_run());
      found[i].passed[seen.image] = SumPassedOutputs(layer, errors, seen.output);
    }
  });
  for (size_t i = 0; i < layers.size(); ++i) {
    const Layer& layer = network.layers()[layers[i].index];
    const bool is_corrected = calibration.settings.bias_correction &&
                              network.Operand(layer, layer.weight_side()).constant;
    calibration.errors.Add(layers[i].index, WithExactSum(layers[i].numerics),
                           found[i].Combined(is_corrected));
  }
}

}  // namespace

std::vector<QuantizationError> QuantizationErrors(const Network& network,
                                                  const CalibrationData& calibration,
                                                  std::span<const QuantizedLayer> layers,
                                                  int threads) {
  const auto known = [&](const QuantizedLayer& layer) {
    return calibration.errors.Find(layer.index, WithExactSum(layer.numerics));
  };
  std::vector<QuantizedLayer> missing(layers.begin(), layers.end());
  std::erase_if(missing, [&](const QuantizedLayer& layer) { return known(layer).has_value(); });
  if (!missing.empty()) {
    Measure(network, calibration, missing,
            [&](const Observer& observe) { ObserveFp32(network, calibration, threads, observe); });
  }
  std::vector<QuantizationError> errors;
  for (const QuantizedLayer& layer : layers) errors.push_back(known(layer).value());
  return errors;
}

OnCalibratedLayer MeasuringErrorsOf(const Network& network,
                                    std::span<const std::vector<LayerSetup>> setups,
                                    const Device& device) {
  return [&, setups](const CalibrationData& calibration, size_t index, const Fp32Pass& pass) {
    std::vector<QuantizedLayer> layers;
    std::vector<const LayerSetup*> sources;
    for (const std::vector<LayerSetup>& of_network : setups) {
      const LayerSetup& setup = of_network[index];
      const auto add = [&](Operands operands) {
        Numerics numerics = WithExactSum(setup.numerics);
        numerics.operands = operands;
        if (std::ranges::count(layers, numerics, &QuantizedLayer::numerics) != 0) return;
        layers.push_back({index, numerics, nullptr});
        sources.push_back(&setup);
      };
      const bool is_auto = setup.numerics.operands == Operands::kAuto;
      const bool chooses = is_auto && MayGainByStoring(network.layers()[index], setup);
      if (chooses || (setup.corrects_bias && calibration.settings.bias_correction))
        add(is_auto ? Operands::kReal : setup.numerics.operands);
      if (chooses) add(Operands::kStored);
    }
    if (layers.empty()) return;
    std::vector<std::shared_ptr<LayerArithmetic>> made(layers.size());
    ParallelFor(layers.size(), device.threads, [&](size_t i, int /*worker*/) {
      made[i] = MakeArithmetic(network, index, *sources[i], layers[i].numerics.operands,
                               &calibration, *device.backend);
      layers[i].arithmetic = made[i].get();
    });
    Measure(network, calibration, layers, pass);
  };
}

}  // namespace mgs
