#include "program/quantized_network.h"

#include "numerics/settings.h"
#include "numerics/sum_bits.h"

namespace mgs {

QuantizationSpec::QuantizationSpec(const std::vector<LayerSetup>& setups, CalibrationMethod asked)
    : layers(WithExactSums(setups)),
      method(NeedsCalibration(setups) ? asked : CalibrationMethod::kMax) {}

SafeWidths SafeWidthsOf(const Layer& layer, const QuantizedLayer& quantized) {
  const LayerShape& shape = layer.shape;
  const QuantizedOperand& weights = quantized.operands[layer.weight_side()];
  const CodeRange activations = quantized.operands[layer.activation_side()].Multiplied();
  SafeWidths widths;
  if (!weights.codes) {
    widths.proven =
        WorstCaseWidth(static_cast<int64_t>(shape.length), weights.Multiplied(), activations);
    return widths;
  }
  // One mass for each vector of weights that a dot product uses.
  std::vector<WeightMass> masses(weights.count / shape.length);
  const size_t stride = shape.channels_in_lanes ? shape.channels : 1;
  const auto add_up = [&](const auto* code) {
    for (size_t first = 0; first < masses.size(); first += stride) {
      for (size_t k = 0; k < shape.length; ++k) {
        for (size_t i = 0; i < stride; ++i) masses[first + i].Add(*code++);
      }
    }
  };
  HasLongOperands(quantized.numerics) ? add_up(weights.Codes<int32_t>())
                                      : add_up(weights.Codes<int16_t>());
  for (const WeightMass mass : masses) widths.Include(WidthsFor(mass, activations));
  return widths;
}

int SafeAddendBits(const Layer& layer, const QuantizedLayer& quantized, const Numerics& numerics) {
  const LayerShape& shape = layer.shape;
  const SumOrder order = shape.OrderUnder(numerics);
  const QuantizedOperand& weights = quantized.operands[layer.weight_side()];
  const CodeRange activations = quantized.operands[layer.activation_side()].Multiplied();
  if (!weights.codes) {
    return WorstCaseWidth(static_cast<int64_t>(order.GroupAt(0).count), weights.Multiplied(),
                          activations);
  }
  const size_t stride = shape.channels_in_lanes ? shape.channels : 1;
  const bool is_long = HasLongOperands(quantized.numerics);
  int bits = 1;
  for (size_t vector = 0; vector < weights.count / shape.length; ++vector) {
    const size_t start = vector / stride * stride * shape.length + vector % stride;
    for (size_t group = 0; group < order.groups(); ++group) {
      const auto [first, count] = order.GroupAt(group);
      WeightMass mass;
      for (size_t position = first; position < first + count; ++position) {
        const size_t at = start + order.KAt(position) * stride;
        mass.Add(is_long ? weights.Codes<int32_t>()[at] : weights.Codes<int16_t>()[at]);
      }
      bits = std::max(bits, WidthsFor(mass, activations).proven);
    }
  }
  return bits;
}

int ProvenBits(const Layer& layer, const QuantizedLayer& quantized) {
  const Format format = quantized.numerics.format;
  if (FamilyOf(format) == Family::kInteger) return SafeWidthsOf(layer, quantized).proven;
  if (FamilyOf(format) != Family::kFp8) return 0;
  // A fixed-point sum of rounded products.
  const auto largest = static_cast<int64_t>(Fp8Of(format).max / Fp8Of(format).tiny());
  return BitsFor(largest * static_cast<int64_t>(layer.shape.length));
}

}  // namespace mgs
