#include "engine/layer_noise.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "engine/operand_scales.h"
#include "kernels/integers/exact_dot.h"
#include "numerics/settings.h"

namespace mgs {
namespace {

// Such sums take a double to be exact. For all others the engine has an exact policy.
bool AddsExactFloats(const Numerics& numerics) {
  return !HasIntegerOperands(numerics) && !RoundsProducts(numerics);
}

// The sum over all outputs of value(index, channel) squared, in a fixed order.
template <typename Value>
double SumOfSquares(const LayerGeometry& geometry, Value value) {
  const size_t run = geometry.channel_run();
  std::array<double, 4> totals{};  // so that the additions need not wait for each other
  const size_t outputs = geometry.outputs();
  size_t index = 0;
  for (size_t first = 0; first < outputs; first += geometry.channels * run) {
    for (size_t channel = 0; channel < geometry.channels; ++channel) {
      const size_t run_end = index + run;
      const auto add_to = [&](double& total) {
        const double term = value(index++, channel);
        total += term * term;
      };
      while (index + totals.size() <= run_end) std::ranges::for_each(totals, add_to);
      while (index < run_end) add_to(totals[0]);
    }
  }
  return (totals[0] + totals[1]) + (totals[2] + totals[3]);
}

}  // namespace

Noise& Noise::operator+=(const Noise& other) {
  signal += other.signal;
  operands += other.operands;
  accumulator += other.accumulator;
  return *this;
}

SignalToNoise Noise::InDecibels() const {
  const auto over = [&](double noise) -> std::optional<double> {
    if (noise == 0) return {};
    // JSON has no infinity, and null would say that there is no noise.
    constexpr double kLeastRatio = 1e-30;
    return 10 * std::log10(std::max(kLeastRatio, signal / noise));
  };
  return {over(operands), over(accumulator)};
}

Noise MeanOverLayers(std::span<const Noise> layers) {
  Noise mean;
  for (const Noise& layer : layers) {
    if (layer.signal != 0)
      mean += {1, layer.operands / layer.signal, layer.accumulator / layer.signal};
  }
  return mean;
}

std::vector<double> ExactSums(const LayerArithmetic& layer, const Numerics& numerics,
                              const LayerCodes& codes, LayerContext& context) {
  if (!AddsExactFloats(numerics)) return layer.Sums(WithExactSum(numerics), codes, context);
  std::vector<double> sums(codes.geometry->outputs());
  const auto add_up = [&](const auto& data) {
    ForEachSlab<double>(*codes.geometry, data[0], data[1], context,
                        [&](const auto& block, const SlabPlace& place, Buffer& panel) {
                          DoubleDot(context.isa, numerics.format, block, panel);
                          place.CopySums(block, sums.data());
                          return Counts{};
                        });
  };
  codes.float_data[0] != nullptr ? add_up(codes.float_data) : add_up(codes.data);
  return sums;
}

NoiseMeter::NoiseMeter(const LayerArithmetic& layer, const LayerSetup& setup,
                       const LayerCodes& codes, LayerContext& context)
    : layer_(layer),
      codes_(codes),
      context_(context),
      exact_(ExactSums(layer, setup.numerics, codes, context)) {
  ApplyTokenScales(codes, exact_);
  const Layer& plain = layer.layer();
  const LayerGeometry& geometry = plain.geometry;
  Tensor fp32;
  fp32.Reset(DataType::kFloat, geometry.output_shape);
  // The codes may lie in the planes, which the FP32 run would write over.
  Buffer planes = std::move(context.planes);
  RunInFp32(plain, codes.tensors, {plain.fp32_stage.scale, std::vector<float>(geometry.channels)},
            context, fp32);
  context.planes = std::move(planes);
  const float* signal = fp32.floats().data();
  of_exact_.signal =
      SumOfSquares(geometry, [&](size_t index, size_t /*channel*/) { return signal[index]; });
  // Of a model's own codes, nothing is rounded, and the difference would be FP32's own error.
  if (setup.encodings[0] != nullptr && setup.encodings[1] != nullptr &&
      !RoundsProducts(setup.numerics)) {
    return;
  }
  of_exact_.operands = SumOfSquares(geometry, [&](size_t index, size_t channel) {
    const double moved_bias = double{layer.stage.bias[channel]} - plain.fp32_stage.bias[channel];
    return exact_[index] * layer.stage.scale[channel] * codes.tensor_scale + moved_bias -
           signal[index];
  });
}

Noise NoiseMeter::Under(Numerics numerics) const {
  Noise noise = of_exact_;
  if (!AddsExactFloats(numerics) && FactsOf(numerics).shortcuts.sum_is_exact &&
      numerics.wide_bits == 0) {
    return noise;
  }
  numerics.counts = false;
  std::vector<double> sums = layer_.Sums(numerics, codes_, context_);
  ApplyTokenScales(codes_, sums);
  noise.accumulator = SumOfSquares(*codes_.geometry, [&](size_t index, size_t channel) {
    return (sums[index] - exact_[index]) * layer_.stage.scale[channel] * codes_.tensor_scale;
  });
  return noise;
}

}  // namespace mgs
