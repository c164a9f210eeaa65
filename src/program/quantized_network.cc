#include "program/quantized_network.h"

#include "numerics/settings.h"
#include "numerics/sum_bits.h"

namespace mgs {

QuantizationSpec::QuantizationSpec(const std::vector<LayerSetup>& setups, CalibrationMethod asked)
    : layers(WithExactSums(setups)),
      method(NeedsCalibration(setups) ? asked : CalibrationMethod::kMax) {}

namespace {

// For each k, the number of its *span*, which is so many consecutive groups of lanes.
std::vector<uint32_t> SpansOfGroups(const SumOrder& order, size_t groups_in_span) {
  std::vector<uint32_t> spans(order.length);
  for (size_t group = 0; group < order.groups(); ++group) {
    const auto [first, count] = order.GroupAt(group);
    for (size_t position = first; position < first + count; ++position)
      spans[order.KAt(position)] = group / groups_in_span;
  }
  return spans;
}

SafeWidths WidthsOfSpans(const Layer& layer, const QuantizedLayer& quantized,
                         const Numerics& numerics, std::span<const uint32_t> span_of_k) {
  const LayerShape& shape = layer.shape;
  const QuantizedOperand& weights = quantized.operands[layer.weight_side()];
  const auto [w_range, activations] = RangesInPasses(
      numerics, weights.Multiplied(), quantized.operands[layer.activation_side()].Multiplied());
  const auto x_range = activations;  // Clang 14 cannot capture a binding
  const size_t spans = std::ranges::max(span_of_k) + 1;
  SafeWidths widths;
  if (!weights.codes) {
    std::vector<int64_t> lengths(spans);
    for (const uint32_t span : span_of_k) ++lengths[span];
    widths.proven = WorstCaseWidth(std::ranges::max(lengths), w_range, x_range);
    return widths;
  }
  // The vectors of weights that dot products use lie side by side in runs of `stride`.
  const size_t stride = shape.channels_in_lanes ? shape.channels : 1;
  std::vector<WeightMass> masses;
  const auto add_up = [&](const auto* code, OperandPart part) {
    for (size_t first = 0; first < weights.count; first += stride * shape.length) {
      masses.assign(spans * stride, {});
      for (const uint32_t span : span_of_k) {
        for (size_t i = 0; i < stride; ++i) masses[span * stride + i].Add(part.Of(*code++));
      }
      for (const WeightMass mass : masses) widths.Include(WidthsFor(mass, x_range));
    }
  };
  for (const Pass& pass : PassesOf(numerics)) {
    HasLongOperands(quantized.numerics) ? add_up(weights.Codes<int32_t>(), pass.w)
                                        : add_up(weights.Codes<int16_t>(), pass.w);
  }
  return widths;
}

}  // namespace

std::vector<uint32_t> SpansBetweenFlushes(const LayerShape& shape, const Numerics& numerics) {
  return SpansOfGroups(shape.OrderUnder(numerics), numerics.flush_every == 0
                                                       ? SIZE_MAX
                                                       : numerics.flush_every / numerics.lanes);
}

SafeWidths SafeWidthsOf(const Layer& layer, const QuantizedLayer& quantized,
                        const Numerics& numerics) {
  return WidthsOfSpans(layer, quantized, numerics, std::vector<uint32_t>(layer.shape.length));
}

int SafeAddendBits(const Layer& layer, const QuantizedLayer& quantized, const Numerics& numerics) {
  return WidthsOfSpans(layer, quantized, numerics,
                       SpansOfGroups(layer.shape.OrderUnder(numerics), 1))
      .proven;
}

int SafeBitsBetweenFlushes(const Layer& layer, const QuantizedLayer& quantized,
                           const Numerics& numerics) {
  return WidthsOfSpans(layer, quantized, numerics, SpansBetweenFlushes(layer.shape, numerics))
      .proven;
}

int ProvenBits(const Layer& layer, const QuantizedLayer& quantized, const Numerics& numerics) {
  const Format format = quantized.numerics.format;
  if (FamilyOf(format) == Family::kInteger) return SafeWidthsOf(layer, quantized, numerics).proven;
  if (FamilyOf(format) != Family::kFp8) return 0;
  // A fixed-point sum of rounded products.
  const auto largest = static_cast<int64_t>(Fp8Of(format).max / Fp8Of(format).tiny());
  return BitsFor(largest * static_cast<int64_t>(layer.shape.length));
}

}  // namespace mgs
