#include "engine/int_layer.h"

#include <algorithm>

#include "numerics/settings.h"

namespace mgs {
namespace {

const int16_t* BinsOf(const int32_t* codes, size_t count, Buffer& buffer) {
  auto* bins = buffer.Reserve<int16_t>(count);
  std::transform(codes, codes + count, bins, BinOfCode);
  return bins;
}

template <typename Code>
CodeRange RangeWithZero(const Code* codes, size_t count) {
  Code min = 0;
  Code max = 0;
  for (const Code code : std::span(codes, count)) {
    min = std::min(min, code);
    max = std::max(max, code);
  }
  return {min, max};
}

}  // namespace

void IntLayer::ChooseActivationScale(const Value& value, const Numerics& numerics,
                                     const Magnitudes* seen, const CalibrationSettings& settings,
                                     Operand& operand) {
  const bool stored = numerics.operands == Operands::kStored;
  operand.codes = value.range.min >= 0 || stored ? CodeRange::Unsigned(numerics.act_bits)
                                                 : CodeRange::Symmetric(numerics.act_bits);
  if (ScalesEachToken(numerics)) operand.scales.token_top = static_cast<float>(operand.codes.max);
  if (seen == nullptr || ScalesEachToken(numerics)) return;
  const int32_t top = operand.codes.max;
  const float limit = seen->Limit(settings, top);
  const float low = stored ? std::max(seen->min(), -limit) : 0;
  const float high = stored ? std::min(seen->max(), limit) : limit;
  const float scale = ScaleFor(high - low, static_cast<float>(top));
  operand.scales.fixed.values = {scale};
  if (!stored) return;
  const int32_t lowest = Quantize(low, scale, {-top, 0});
  operand.codes = {lowest, lowest + top};
}

IntLayer::IntLayer(const Network& network, size_t index, const LayerSetup& setup,
                   const CalibrationData* calibration, const Backend& backend)
    : LayerArithmetic(network.layers()[index]), is_long_(HasLongOperands(setup.numerics)) {
  const Numerics& numerics = setup.numerics;
  for (const size_t side : {kRowOperand, kLaneOperand}) {
    Operand& operand = operands_[side];
    const Value& value = network.Operand(layer(), side);
    const size_t run = layer().operands[side].channel_run;
    if (const Encoding* encoding = setup.encodings[side]) {
      operand.scales.fixed = {encoding->scales, run};
      operand.codes = encoding->codes;
    } else if (value.constant) {
      operand.codes = CodeRange::Symmetric(numerics.weight_bits);
      operand.scales.fixed = WeightScales(layer(), side, *value.constant, numerics.weight_scale,
                                          static_cast<float>(operand.codes.max));
    } else if (calibration != nullptr) {
      ChooseActivationScale(value, numerics, &calibration->layers[index].operands[side],
                            calibration->settings, operand);
    } else {
      ChooseActivationScale(value, numerics, nullptr, {}, operand);
    }
    if (!value.constant) {
      if (numerics.operands != Operands::kStored) continue;
      const int bits =
          setup.encodings[side] != nullptr ? setup.encodings[side]->bits : numerics.act_bits;
      if (operand.codes.max - operand.codes.min >= 1 << bits) {
        Fail("--operands stored needs a fixed zero point, and its input has none");
      }
      operand.zero_point = -(1 << (bits - 1)) - operand.codes.min;
      continue;
    }
    KeepConstant(side, *value.constant);
    if (side == layer().weight_side()) weight_count_ = value.constant->size();
  }
  for (size_t channel = 0; channel < stage.scale.size(); ++channel) {
    stage.scale[channel] =
        operands_[0].scales.fixed.Of(channel) * operands_[1].scales.fixed.Of(channel);
  }
  FixedLayer fixed{&layer().geometry, numerics.format};
  if (!is_long_)
    fixed.constants = {operands_[0].constant.As<int16_t>(), operands_[1].constant.As<int16_t>()};
  Prepare(backend, fixed);
}

// The codes that occur may allow narrower lanes than those that could.
void IntLayer::KeepConstant(size_t side, const Tensor& tensor) {
  Operand& operand = operands_[side];
  LayerContext context(SimdTargets().front(), 1);
  LayerCodes unused{&layer().geometry};
  Buffer codes;
  if (!is_long_) {
    operand.codes = RangeWithZero(Quantized(side, tensor, context, unused, codes), tensor.size());
    operand.constant = std::move(codes);
    return;
  }
  operand.codes = RangeWithZero(QuantizedLong(side, tensor, context, unused, codes), tensor.size());
  BinsOf(codes.As<int32_t>(), tensor.size(), operand.constant);
  operand.long_constant = std::move(codes);
}

const int32_t* IntLayer::QuantizedLong(size_t side, const Tensor& tensor, LayerContext& context,
                                       LayerCodes& codes, Buffer& buffer) const {
  const Operand& operand = operands_[side];
  if (const int32_t* known = operand.long_constant.As<int32_t>()) return known;
  auto* all = buffer.Reserve<int32_t>(tensor.size());
  const auto convert = [&](std::span<const float> part, float scale, size_t first) {
    if (!AllFinite(part)) Fail("an operand is NaN or infinite");
    for (size_t i = 0; i < part.size(); ++i)
      all[first + i] = Quantize(part[i], scale, operand.codes) + operand.zero_point;
  };
  operand.scales.Convert(side, tensor.floats(), context, codes, convert);
  return all;
}

const int16_t* IntLayer::Quantized(size_t side, const Tensor& tensor, LayerContext& context,
                                   LayerCodes& codes, Buffer& buffer) const {
  const Operand& operand = operands_[side];
  if (const int16_t* known = operand.constant.As<int16_t>()) return known;
  auto* all = buffer.Reserve<int16_t>(tensor.size());
  const auto convert = [&](std::span<const float> part, float scale, size_t first) {
    if (!QuantizeValues(context.isa, part, scale, operand.codes, all + first))
      Fail("an operand is NaN or infinite");
    const auto zero = static_cast<int16_t>(operand.zero_point);
    if (zero == 0) return;
    for (int16_t& code : std::span(all + first, part.size()))
      code = static_cast<int16_t>(code + zero);
  };
  operand.scales.Convert(side, tensor.floats(), context, codes, convert);
  return all;
}

LayerCodes IntLayer::LongCodes(const OperandTensors& operands, LayerContext& context,
                               bool with_bins) const {
  const LayerGeometry& geometry = layer().geometry;
  LayerCodes codes{&geometry};
  for (const size_t side : {kRowOperand, kLaneOperand}) {
    const Operand& operand = operands_[side];
    codes.long_data[side] =
        QuantizedLong(side, *operands[side], context, codes, context.long_codes[side]);
    codes.ranges[side] = {BinOfCode(operand.Multiplied().min), BinOfCode(operand.Multiplied().max)};
    codes.zero_points[side] = operand.zero_point;
    codes.data[side] = operand.constant.As<int16_t>();
    if (with_bins && codes.data[side] == nullptr) {
      codes.data[side] = BinsOf(codes.long_data[side], operands[side]->size(),
                                side == kRowOperand ? context.row_operand : context.lane_operand);
    }
  }
  const int32_t padding = codes.zero_points[kLaneOperand];
  codes.long_data[kLaneOperand] = geometry.ArrangeLanes<int32_t>(
      codes.long_data[kLaneOperand], {&padding, 1}, context.long_codes[2], context.threads());
  if (with_bins) {
    codes.data[kLaneOperand] = geometry.ArrangeLanes<int16_t>(
        codes.data[kLaneOperand], std::array{BinOfCode(padding)}, context.planes);
  }
  return codes;
}

LayerCodes IntLayer::ShortCodes(const OperandTensors& operands, LayerContext& context) const {
  const LayerGeometry& geometry = layer().geometry;
  LayerCodes codes{&geometry,
                   {},
                   {operands_[0].Multiplied(), operands_[1].Multiplied()},
                   {operands_[0].zero_point, operands_[1].zero_point}};
  const int16_t* rows =
      Quantized(kRowOperand, *operands[kRowOperand], context, codes, context.row_operand);
  const int16_t* lanes =
      Quantized(kLaneOperand, *operands[kLaneOperand], context, codes, context.lane_operand);
  const std::array padding = {static_cast<int16_t>(operands_[kLaneOperand].zero_point)};
  codes.data = {rows,
                geometry.ArrangeLanes<int16_t>(lanes, padding, context.planes, context.threads())};
  return codes;
}

void IntLayer::CheckAccumulator(const Numerics& numerics) const {
  PrefixErrors(layer().node->Label(), [&] {
    CheckProductsFit(numerics, operands_[0].Multiplied(), operands_[1].Multiplied());
  });
}

SafeWidths IntLayer::Widths() const {
  const LayerGeometry& geometry = layer().geometry;
  const Operand& weights = operands_[layer().weight_side()];
  const CodeRange activations = operands_[layer().activation_side()].Multiplied();
  SafeWidths widths;
  if (weight_count_ == 0) {
    widths.proven =
        WorstCaseWidth(static_cast<int64_t>(geometry.length), weights.Multiplied(), activations);
    return widths;
  }
  // One mass for each vector of weights that a dot product uses.
  std::vector<WeightMass> masses(weight_count_ / geometry.length);
  const size_t stride = geometry.channels_in_lanes ? geometry.channels : 1;
  const auto add_up = [&](const auto* code) {
    for (size_t first = 0; first < masses.size(); first += stride) {
      for (size_t k = 0; k < geometry.length; ++k) {
        for (size_t i = 0; i < stride; ++i) masses[first + i].Add(*code++);
      }
    }
  };
  is_long_ ? add_up(weights.long_constant.As<int32_t>()) : add_up(weights.constant.As<int16_t>());
  for (const WeightMass mass : masses) widths.Include(WidthsFor(mass, activations));
  return widths;
}

}  // namespace mgs
