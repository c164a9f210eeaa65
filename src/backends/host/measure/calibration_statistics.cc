#include "backends/host/measure/measure.h"

#include <algorithm>

#include "kernels/fp32/reductions.h"
#include "ops/shared.h"

namespace mgs {
namespace {

// The mean of each channel, where `run` consecutive elements belong to one.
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
  void AddLaneTo(size_t lane, ChannelDifference& channel) const {
    for (size_t i = 0; i < channel.passed.size(); ++i) channel.passed[i] += sums_[i][lane];
  }

 private:
  Clamp clamp_;
  float sums_[5][kLanes] = {};
};

std::vector<ChannelDifference> SumPassedOutputs(const Layer& layer, const Tensor& errors,
                                                const Tensor& outputs) {
  constexpr size_t kLanes = PassedSums::kLanes;
  const size_t run = layer.shape.channel_run();
  std::vector<ChannelDifference> channels(layer.shape.channels);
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
      sums.AddLaneTo(lane, channels[(first + lane) / run % channels.size()]);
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

}  // namespace

OperandStatistics StatisticsOf(const Network& network, const Layer& layer,
                               const OperandTensors& operands, LayerWanted::Statistics wanted) {
  OperandStatistics found;
  if (wanted == LayerWanted::Statistics::kNone) return found;
  for (const size_t side : {kRowOperand, kLaneOperand}) {
    if (network.Operand(layer, side).constant) continue;
    found.operands[side].Add(operands[side]->floats(),
                             wanted == LayerWanted::Statistics::kHistograms);
  }
  if (!layer.shape.window) return found;
  const Tensor& input = *operands[kLaneOperand];
  found.input_means =
      ChannelMeans(input, input.shape()[1], Elements(input.shape(), 2, input.rank()));
  return found;
}

std::vector<ChannelDifference> DifferencesOf(const LoadedLayer& tried,
                                             const OperandTensors& operands,
                                             const Tensor& fp32_output, LayerContext& context) {
  const QuantizedLayer& quantized = tried.quantized();
  Tensor& errors = context.spare;
  errors.Reset(fp32_output.type(), fp32_output.shape());
  // The sums are exact, so that a corrected bias never hides an accumulator's error.
  tried.Multiply(quantized.numerics, {quantized.stage.scale, quantized.stage.bias},
                 tried.Encode(operands, context, false), context, errors);
  BroadcastBinary(context.isa, Binary::kSub, errors, fp32_output, errors);
  std::vector<ChannelDifference> channels = SumPassedOutputs(tried.layer(), errors, fp32_output);
  const std::vector<double> means =
      ChannelMeans(errors, channels.size(), tried.layout().channel_run());
  for (size_t channel = 0; channel < means.size(); ++channel)
    channels[channel].mean = means[channel];
  return channels;
}

}  // namespace mgs
