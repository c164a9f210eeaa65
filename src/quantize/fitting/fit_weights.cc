#include "quantize/fitting/fit_weights.h"

#include <random>

#include "kernels/fp32/convert.h"
#include "kernels/fp32/reductions.h"
#include "layers/rotation.h"
#include "numerics/settings.h"
#include "quantize/fitting/spread.h"
#include "quantize/fitting/unfolding.h"
#include "quantize/quantize_layer.h"
#include "util/fail.h"

namespace mgs::fitting {
namespace {

// How many patches each sample gives. Early layers have far more than they need.
size_t PatchesInSample(size_t length, size_t positions, size_t samples) {
  constexpr size_t kLeastPatches = 1 << 14;
  constexpr size_t kPatchesForEachInput = 16;
  return std::min(positions,
                  CeilDiv(std::max(kLeastPatches, kPatchesForEachInput * length), samples));
}

// One from each of `count` equal stretches.
std::vector<size_t> DrawPositions(size_t count, size_t positions, uint64_t seed) {
  std::mt19937_64 random(seed);
  std::vector<size_t> drawn;
  for (size_t i = 0; i < count; ++i) {
    const size_t first = i * positions / count;
    drawn.push_back(first + random() % ((i + 1) * positions / count - first));
  }
  return drawn;
}

class LayerFitter {
 public:
  LayerFitter(const Network& network, size_t index, const LayerSetup& setup,
              const CalibrationData& calibration, StagedRun& fp32, StagedRun& so_far,
              Workers workers)
      : network_(network),
        index_(index),
        layer_(network.layers()[index]),
        setup_(setup),
        calibration_(calibration),
        fp32_(fp32),
        so_far_(so_far),
        workers_(workers),
        unfolding_(layer_),
        rotated_(workers.threads) {}

  std::shared_ptr<QuantizedLayer> Fit() {
    fp32_.StopAt(layer_);
    so_far_.StopAt(layer_);
    const OperandStatistics seen = SeenSoFar();
    auto quantized =
        QuantizeActivations(network_, index_, setup_, seen, {.method = CalibrationMethod::kMse});
    const QuantizedOperand& activations = quantized->operands[layer_.activation_side()];
    const Tensor& constant = *network_.Operand(layer_, layer_.weight_side()).constant;
    const std::vector<Matrix> weights =
        unfolding_.WeightsOf(AsMultiplied(layer_.weight_side(), constant, 0).floats());
    std::vector<Moments> moments(weights.begin(), weights.end());
    const SpreadSample spread = AddPatches(activations, moments);
    const bool corrects_bias = setup_.corrects_bias && calibration_.settings.bias_correction;

    const RoundingGoal goal{CodeRange::Symmetric(setup_.numerics.weight_bits).max,
                            setup_.numerics.weight_scale == WeightScale::kTensor,
                            SumLimit::Of(layer_, setup_, activations.Multiplied())};
    RoundedWeights rounded = RoundByGptq(weights, moments, goal, workers_);
    const float gain = spread.GainFor(weights, rounded, corrects_bias, workers_);
    for (float& scale : rounded.scales) scale *= gain;
    SetWeights(rounded, goal, *quantized);
    if (corrects_bias) CorrectBias(weights, moments, rounded, *quantized);
    return quantized;
  }

 private:
  const Tensor& AsMultiplied(size_t side, const Tensor& operand, int worker) {
    if (!AllFinite(operand.floats())) Fail("an operand is NaN or infinite");
    if (!Rotates(setup_.numerics)) return operand;
    Rotate(layer_.shape, side, operand, rotated_[worker]);
    return rotated_[worker];
  }

  const Tensor& InputIn(StagedRun& run, size_t sample, int worker) {
    return AsMultiplied(layer_.activation_side(), run.InputOf(sample, worker), worker);
  }

  OperandStatistics SeenSoFar() {
    OperandStatistics seen;
    if (ScalesEachToken(setup_.numerics)) return seen;
    std::vector<Magnitudes> of_workers(workers_.threads);
    ParallelFor(calibration_.samples.size(), workers_.threads, [&](size_t sample, int worker) {
      of_workers[worker].Add(InputIn(so_far_, sample, worker).floats(), true);
    });
    for (const Magnitudes& each : of_workers) seen.operands[layer_.activation_side()].Merge(each);
    return seen;
  }

  // Turns a patch of the quantized network into a row of Y, and FP32's into one of E. Under one
  // fixed scale both are in steps of it, so that Y holds codes.
  void QuantizePatch(const QuantizedOperand& activations, float largest_in_input, float* y,
                     float* e) const {
    const size_t length = layer_.shape.length;
    float scale = activations.scales.values[0];
    const float unit = scale;
    if (activations.token_top != 0) {
      scale = ScaleFor(
          layer_.shape.window ? largest_in_input : LargestMagnitude(workers_.isa, {y, length}),
          activations.token_top);
    }
    const auto least = static_cast<float>(activations.range.min);
    const auto most = static_cast<float>(activations.range.max);
    const float step = scale / unit;
    for (size_t k = 0; k < length; ++k) {
      y[k] = NearestCode(y[k] / scale, least, most) * step;
      e[k] = e[k] / unit - y[k];
    }
  }

  SpreadSample AddPatches(const QuantizedOperand& activations, std::span<Moments> moments) {
    constexpr size_t kFloatsInBatch = 1 << 23;
    const size_t samples = calibration_.samples.size();
    const size_t length = layer_.shape.length;
    const size_t patches = PatchesInSample(length, unfolding_.positions(), samples);
    const size_t batch = CeilDiv(kFloatsInBatch, patches * length * moments.size());
    std::vector<Matrix> y(moments.size()), e(moments.size());
    SpreadSample spread(samples * patches, moments.size(), length);
    for (size_t first = 0; first < samples; first += batch) {
      const size_t count = std::min(batch, samples - first);
      for (size_t group = 0; group < moments.size(); ++group) {
        y[group].Clear(count * patches, length);
        e[group].Clear(count * patches, length);
      }
      ParallelFor(count, workers_.threads, [&](size_t i, int worker) {
        const std::vector<size_t> positions =
            DrawPositions(patches, unfolding_.positions(), uint64_t{index_} << 32 | (first + i));
        unfolding_.CopyPatches(InputIn(fp32_, first + i, worker), positions, e, i * patches);
        const Tensor& input = InputIn(so_far_, first + i, worker);
        unfolding_.CopyPatches(input, positions, y, i * patches);
        const float largest = LargestMagnitude(workers_.isa, input.floats());
        for (size_t group = 0; group < moments.size(); ++group) {
          for (size_t row = i * patches; row < (i + 1) * patches; ++row)
            QuantizePatch(activations, largest, y[group][row], e[group][row]);
        }
      });
      ForEachGroup(moments.size(), workers_,
                   [&](size_t group, Workers own) { moments[group].Add(y[group], e[group], own); });
      spread.Add(y, e);
    }
    return spread;
  }

  void SetWeights(const RoundedWeights& rounded, const RoundingGoal& goal,
                  QuantizedLayer& quantized) const {
    const size_t channels = unfolding_.channels_in_group();
    std::vector<int32_t> codes(layer_.shape.channels * layer_.shape.length);
    for (size_t group = 0; group < rounded.codes.size(); ++group) {
      for (size_t k = 0; k < layer_.shape.length; ++k) {
        for (size_t i = 0; i < channels; ++i) {
          codes[unfolding_.WeightAt(group * channels + i, k)] =
              static_cast<int32_t>(rounded.codes[group][k][i]);
        }
      }
    }
    SetIntegerWeights(layer_, goal.has_one_scale ? std::vector{rounded.scales[0]} : rounded.scales,
                      codes, quantized);
  }

  // By the mean error of each channel's outputs.
  void CorrectBias(std::span<const Matrix> weights, std::span<const Moments> moments,
                   const RoundedWeights& rounded, QuantizedLayer& quantized) const {
    const float unit = quantized.operands[layer_.activation_side()].scales.values[0];
    const size_t channels = unfolding_.channels_in_group();
    for (size_t channel = 0; channel < layer_.shape.channels; ++channel) {
      const size_t group = channel / channels;
      const size_t i = channel % channels;
      double lack = moments[group].MeanLack(i);
      for (size_t k = 0; k < layer_.shape.length; ++k) {
        lack +=
            moments[group].MeanOfY(k) *
            (weights[group][k][i] - double{rounded.scales[channel]} * rounded.codes[group][k][i]);
      }
      quantized.bias_errors.push_back(static_cast<float>(-lack * unit));
      quantized.stage.bias[channel] -= quantized.bias_errors.back();
    }
  }

  const Network& network_;
  const size_t index_;
  const Layer& layer_;
  const LayerSetup& setup_;
  const CalibrationData& calibration_;
  StagedRun& fp32_;
  StagedRun& so_far_;
  const Workers workers_;
  const Unfolding unfolding_;
  std::vector<Tensor> rotated_;  // one for each worker
};

}  // namespace

void FitWeights(std::span<const LayerSetup> setups, const CalibrationData& calibration,
                Workers workers, const FittingProgress& on_progress, QuantizedNetwork& quantized,
                uint64_t most_kept_bytes) {
  const Network& network = *quantized.network;
  const QuantizedNetwork in_fp32(network);
  StagedRun fp32(in_fp32, calibration.samples, workers, most_kept_bytes);
  StagedRun so_far(quantized, calibration.samples, workers, most_kept_bytes);
  const size_t total = std::ranges::count_if(setups, FitsWeights, &LayerSetup::numerics);
  size_t done = 0;
  for (size_t index = 0; index < setups.size(); ++index) {
    if (!FitsWeights(setups[index].numerics)) continue;
    if (on_progress) on_progress(done++, total);
    quantized.layers[index] = PrefixErrors(network.layers()[index].node->Label(), [&] {
      return LayerFitter(network, index, setups[index], calibration, fp32, so_far, workers).Fit();
    });
  }
}

}  // namespace mgs::fitting
