// Copies a layer's codes and sums out of the kernels' layout.
#include "backends/host/measure/measure.h"

#include <algorithm>

namespace mgs {
namespace {

// Where the operands of one output start among a layer's codes. The lanes' lack the offset of k.
std::array<size_t, 2> StartsOf(const LayerLayout& layout, size_t output) {
  const auto& product = layout.products[output / layout.outputs_per_row / layout.rows];
  const size_t in_row = output % layout.outputs_per_row;
  const auto& band = *std::prev(std::ranges::upper_bound(
      layout.bands, in_row, {}, [](const auto& each) { return each.runs.front().output; }));
  const LaneRun& run =
      *std::prev(std::ranges::upper_bound(band.runs, in_row, {}, &LaneRun::output));
  return {product.rows + output / layout.outputs_per_row % layout.rows * layout.length,
          product.lanes + band.first_lane + run.lane + in_row - run.output};
}

}  // namespace

ListedDots ListDots(const LoadedLayer& layer, const LayerCodes& codes,
                    std::span<const uint64_t> dots, size_t number) {
  const LayerLayout& layout = *codes.layout;
  const size_t weights = layer.layer().weight_side();
  const std::array<QuantizedOperand, 2>& operands = layer.quantized().operands;
  ListedDots listed{layout.length, operands[weights].Multiplied(),
                    operands[1 - weights].Multiplied()};
  const uint64_t outputs = layout.outputs();
  const std::span own(std::ranges::lower_bound(dots, number * outputs),
                      std::ranges::lower_bound(dots, (number + 1) * outputs));
  listed.w.reserve(own.size() * layout.length);
  listed.x.reserve(own.size() * layout.length);
  for (const uint64_t dot : own) {
    const auto [row, lane] = StartsOf(layout, dot % outputs);
    for (size_t k = 0; k < layout.length; ++k) {
      listed.w.push_back(codes.CodeAt(kRowOperand, row + k));
      listed.x.push_back(codes.CodeAt(kLaneOperand, lane + layout.lane_offsets[k]));
    }
  }
  if (weights != kRowOperand) std::swap(listed.w, listed.x);
  return listed;
}

LayerTensors ListTensors(const LoadedLayer& layer, const Numerics& numerics,
                         const LayerCodes& codes, size_t number, LayerContext& context) {
  const LayerLayout& layout = *codes.layout;
  const QuantizedLayer& quantized = layer.quantized();
  LayerTensors listed{.sums = layer.Sums(numerics, codes, context),
                      .exact_sums = ExactSums(layer, numerics, codes, context)};
  Tensor output(DataType::kFloat, layout.output_shape);
  layer.Multiply(numerics, quantized.stage, codes, context, output);
  listed.output.assign(output.floats().begin(), output.floats().end());
  for (const float scale : quantized.stage.scale)
    listed.scale.push_back(scale * codes.tensor_scale);

  const auto is_wanted = [&](size_t side) {
    return number == 0 || !quantized.operands[side].codes;
  };
  const auto value = [&](size_t side, size_t index) {
    return static_cast<float>(codes.ValueAt(numerics.format, side, index));
  };
  const auto append = [](std::vector<float>& to, const float* all, size_t first, size_t count) {
    if (all != nullptr) to.insert(to.end(), all + first, all + first + count);
  };
  for (const LayerLayout::Product& product : layout.products) {
    for (size_t i = 0; is_wanted(kRowOperand) && i < layout.rows * layout.length; ++i)
      listed.w.push_back(value(kRowOperand, product.rows + i));
    for (size_t k = 0; is_wanted(kLaneOperand) && k < layout.length; ++k) {
      for (size_t lane = 0; lane < layout.live.size(); ++lane) {
        if (layout.live[lane] == 0) continue;
        listed.x.push_back(value(kLaneOperand, product.lanes + layout.lane_offsets[k] + lane));
      }
    }
    append(listed.row_scales, codes.token_scales.rows, product.rows / layout.length, layout.rows);
    append(listed.column_scales, codes.token_scales.lanes, product.lanes / layout.length,
           layout.outputs_per_row);
  }
  return listed;
}

}  // namespace mgs
