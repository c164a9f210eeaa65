#include "backends/host/measure/measure.h"

#include <algorithm>
#include <array>

#include "backends/host/encoder.h"
#include "kernels/blocks/float_dot.h"
#include "layers/cpu/slabs.h"
#include "numerics/settings.h"

namespace mgs {
namespace {

// The sum over all outputs of value(index, channel) squared, in a fixed order.
template <typename Value>
double SumOfSquares(const LayerLayout& layout, Value value) {
  const size_t run = layout.channel_run();
  std::array<double, 4> totals{};  // so that the additions need not wait for each other
  const size_t outputs = layout.outputs();
  size_t index = 0;
  for (size_t first = 0; first < outputs; first += layout.channels * run) {
    for (size_t channel = 0; channel < layout.channels; ++channel) {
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

bool AddsExactFloats(const Numerics& numerics) {
  return !HasIntegerOperands(numerics) && !RoundsProducts(numerics);
}

bool RoundsOperands(const LayerSetup& setup) {
  return setup.encodings[0] == nullptr || setup.encodings[1] == nullptr ||
         RoundsProducts(setup.numerics);
}

bool HasNoSumError(const Numerics& numerics) {
  return !AddsExactFloats(numerics) && FactsOf(numerics).shortcuts.sum_is_exact &&
         numerics.wide_bits == 0;
}

std::vector<double> ExactSums(const LoadedLayer& layer, const Numerics& numerics,
                              const LayerCodes& codes, LayerContext& context) {
  if (!AddsExactFloats(numerics)) return layer.Sums(WithExactSum(numerics), codes, context);
  std::vector<double> sums(codes.layout->outputs());
  const auto add_up = [&](const auto& data) {
    ForEachSlab<double>(*codes.layout, data[0], data[1], context,
                        [&](const auto& slab, const SlabPlace& place, Buffer& panel) {
                          DoubleDot(context.isa, numerics.format, slab, panel);
                          place.CopySums(slab, sums.data());
                          return Counts{};
                        });
  };
  codes.float_data[0] != nullptr ? add_up(codes.float_data) : add_up(codes.data);
  return sums;
}

std::vector<LayerError> ErrorsOf(const LoadedLayer& layer, const LayerSetup& setup,
                                 const OperandTensors& operands, const LayerCodes& codes,
                                 std::span<const Numerics> accumulators, LayerContext& context) {
  std::vector<double> exact = ExactSums(layer, setup.numerics, codes, context);
  ApplyTokenScales(codes, exact);
  const LayerLayout& layout = layer.layout();
  const OutputStage& stage = layer.quantized().stage;
  const OutputStage& fp32_stage = layer.layer().fp32_stage;
  Tensor fp32(DataType::kFloat, layout.output_shape);
  // The codes may lie in the planes, which the FP32 run would write over.
  Buffer planes = std::move(context.planes);
  RunInFp32(layout, operands, {fp32_stage.scale, std::vector<float>(layout.channels)}, context,
            fp32);
  context.planes = std::move(planes);

  const float* signal = fp32.floats().data();
  LayerError of_exact{
      SumOfSquares(layout, [&](size_t index, size_t /*channel*/) { return signal[index]; })};
  if (RoundsOperands(setup)) {
    of_exact.operands = SumOfSquares(layout, [&](size_t index, size_t channel) {
      const double moved_bias = double{stage.bias[channel]} - fp32_stage.bias[channel];
      return exact[index] * stage.scale[channel] * codes.tensor_scale + moved_bias - signal[index];
    });
  }

  std::vector<LayerError> errors;
  for (Numerics numerics : accumulators) {
    LayerError& error = errors.emplace_back(of_exact);
    if (HasNoSumError(numerics)) continue;
    numerics.counts = false;
    std::vector<double> sums = layer.Sums(numerics, codes, context);
    ApplyTokenScales(codes, sums);
    error.accumulator = SumOfSquares(layout, [&](size_t index, size_t channel) {
      return (sums[index] - exact[index]) * stage.scale[channel] * codes.tensor_scale;
    });
  }
  return errors;
}

}  // namespace mgs
