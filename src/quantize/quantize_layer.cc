#include "quantize/quantize_layer.h"

#include <algorithm>
#include <cmath>

#include "backends/host/encoder.h"
#include "backends/host/float_encoder.h"
#include "layers/rotation.h"
#include "numerics/settings.h"
#include "quantize/safe_weights.h"
#include "util/fail.h"
#include "util/stop.h"

namespace mgs {
namespace {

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

// What the largest weight and the largest activation are scaled to. Rounded products must stay
// within the format, so there the two share its range.
float TopValue(const Numerics& numerics, bool is_weight) {
  const float max = Fp8Of(numerics.format).max;
  if (!RoundsProducts(numerics)) return max;
  const float weight_top = std::exp2(std::round(std::log2(max) / 2));
  return is_weight ? weight_top : max / weight_top;
}

// The codes that occur may allow narrower lanes than those that could.
void NoteWeightCodes(std::shared_ptr<const Buffer> codes, size_t count, const Numerics& numerics,
                     QuantizedOperand& operand) {
  operand.codes = std::move(codes);
  operand.count = count;
  if (!HasIntegerOperands(numerics)) return;
  operand.range = HasLongOperands(numerics) ? RangeWithZero(operand.Codes<int32_t>(), count)
                                            : RangeWithZero(operand.Codes<int16_t>(), count);
}

void SetOutputScales(std::array<float, 2> shrinks, QuantizedLayer& layer) {
  for (size_t channel = 0; channel < layer.stage.scale.size(); ++channel) {
    layer.stage.scale[channel] = layer.operands[0].scales.Of(channel) *
                                 layer.operands[1].scales.Of(channel) * shrinks[0] * shrinks[1];
  }
}

class LayerQuantizer {
 public:
  // `seen` may be null.
  LayerQuantizer(const Network& network, size_t index, const LayerSetup& setup,
                 const OperandStatistics* seen, const CalibrationSettings& settings)
      : network_(network),
        layer_(network.layers()[index]),
        setup_(setup),
        numerics_(setup.numerics),
        settings_(settings),
        seen_(seen),
        result_{.numerics = setup.numerics,
                .safe_flushes = setup.safe_flushes,
                .stage = layer_.fp32_stage} {}

  QuantizedLayer WithoutWeights() && {
    ScaleIntegers(layer_.activation_side());
    return std::move(result_);
  }

  QuantizedLayer Quantize() && {
    const Family family = FamilyOf(numerics_.format);
    if (Rotates(numerics_))
      Rotate(layer_.shape, layer_.weight_side(), *ConstantOf(layer_.weight_side()), rotated_);
    std::array<float, 2> shrinks = {1, 1};
    // Safe weights depend on the activations' codes.
    for (const size_t side : {layer_.activation_side(), layer_.weight_side()}) {
      if (const Encoding* own = setup_.encodings[side])
        result_.operands[side].scales = {own->scales, layer_.operands[side].channel_run};
      if (family == Family::kInteger) ScaleIntegers(side);
      if (family == Family::kFp8) shrinks[side] = ScaleFp8(side);
      if (ConstantOf(side) != nullptr) RoundToNearest(side);
    }
    SetOutputScales(shrinks, result_);
    if (family == Family::kFp8 && numerics_.operands == Operands::kStored && layer_.shape.window &&
        setup_.corrects_bias) {
      CentreChannels();
    }
    return std::move(result_);
  }

 private:
  const Tensor* ConstantOf(size_t side) const {
    const bool is_rotated = side == layer_.weight_side() && rotated_.has_shape();
    return is_rotated ? &rotated_ : network_.Operand(layer_, side).constant.get();
  }

  // With one scale for each channel or for all, which takes the largest magnitude to `top`.
  ChannelScales WeightScales(size_t side, float top) const {
    const Tensor& weights = *ConstantOf(side);
    const size_t run = layer_.operands[side].channel_run;
    const bool per_channel = numerics_.weight_scale == WeightScale::kChannel && run != 0;
    return ScalesOfChannels(weights.floats(), per_channel ? layer_.shape.channels : 1,
                            per_channel ? run : weights.size(), top);
  }

  void ScaleIntegers(size_t side) {
    QuantizedOperand& operand = result_.operands[side];
    const Encoding* own = setup_.encodings[side];
    if (own != nullptr) {
      operand.range = own->codes;
    } else if (ConstantOf(side) != nullptr) {
      operand.range = CodeRange::Symmetric(numerics_.weight_bits);
      operand.scales = WeightScales(side, static_cast<float>(operand.range.max));
      const CodeRange activations = result_.operands[1 - side].Multiplied();
      if (const std::optional<SumLimit> limit = SumLimit::Of(layer_, setup_, activations))
        CoarsenToFit(layer_, ConstantOf(side)->floats(), operand.range, *limit, operand.scales);
    } else {
      ScaleIntegerActivations(side);
    }
    if (ConstantOf(side) != nullptr || !HasStoredOperands(numerics_)) return;
    const int bits = own != nullptr ? own->bits : numerics_.act_bits;
    if (operand.range.max - operand.range.min >= 1 << bits)
      Fail("{} a fixed zero point, and its input has none",
           numerics_.operands == Operands::kStored ? "--operands stored needs"
                                                   : "avx2 and --operands unsigned need");
    // Of two activations, the one in the weights' place stays signed.
    const bool is_unsigned =
        numerics_.operands == Operands::kUnsigned && side == layer_.activation_side();
    operand.zero_point = (is_unsigned ? 0 : -(1 << (bits - 1))) - operand.range.min;
  }

  void ScaleIntegerActivations(size_t side) {
    QuantizedOperand& operand = result_.operands[side];
    const bool stored = HasStoredOperands(numerics_);
    const bool is_unsigned = network_.Operand(layer_, side).range.min >= 0 && !Rotates(numerics_);
    operand.range = is_unsigned || stored ? CodeRange::Unsigned(numerics_.act_bits)
                                          : CodeRange::Symmetric(numerics_.act_bits);
    const int32_t top = operand.range.max;
    if (ScalesEachToken(numerics_)) operand.token_top = static_cast<float>(top);
    if (seen_ == nullptr || ScalesEachToken(numerics_)) return;
    const Magnitudes& seen = seen_->operands[side];
    const float limit = seen.Limit(settings_, top);
    const float low = stored ? std::max(seen.min(), -limit) : 0;
    const float high = stored ? std::min(seen.max(), limit) : limit;
    const float scale = ScaleFor(high - low, static_cast<float>(top));
    operand.scales.values = {scale};
    if (!stored) return;
    const int32_t lowest = mgs::Quantize(low, scale, {-top, 0});
    operand.range = {lowest, lowest + top};
  }

  // Returns the power of two by which a model's own codes shrink, to keep products in the format.
  float ScaleFp8(size_t side) {
    QuantizedOperand& operand = result_.operands[side];
    const Fp8Format& format = Fp8Of(numerics_.format);
    const float top = TopValue(numerics_, side == layer_.weight_side());
    operand.range = CodeRange::Unsigned(8);
    float shrink = 1;
    if (setup_.encodings[side] != nullptr) {
      while (format.max / shrink > top) shrink *= 2;
    } else if (ConstantOf(side) != nullptr) {
      operand.scales = WeightScales(side, top);
    } else if (ScalesEachToken(numerics_)) {
      operand.token_top = top;
    } else {
      // FP8's error is relative, so clipping outliers would gain nothing.
      operand.scales.values = {ScaleFor(seen_->operands[side].largest(), top)};
    }
    if (shrink == 1) return shrink;
    for (const float value : format.Values())
      operand.recode.push_back(std::isfinite(value) ? format.Encode(value / shrink) : 0);
    return shrink;
  }

  void RoundToNearest(size_t side) {
    QuantizedOperand& operand = result_.operands[side];
    const std::span<const float> values = ConstantOf(side)->floats();
    const LayerLayout layout(layer_.shape);
    LayerContext context(SimdTargets().front(), 1);
    const auto codes = std::make_shared<Buffer>();
    if (FamilyOf(numerics_.format) == Family::kFloat) {
      // A Conv's input has no codes of its own, since each output may group it differently.
      if (side == kLaneOperand && layout.planes) return;
      operand.tensor_scale = FloatEncoder(numerics_.format, layout, numerics_.mx_groups)
                                 .Encode(context.isa, side, values, *codes, context.planes)
                                 .tensor_scale;
    } else {
      LayerCodes unused{&layout};
      EncodeOperand(result_, side, values, context, unused, *codes);
    }
    NoteWeightCodes(codes, values.size(), numerics_, operand);
  }

  // FP8 is finest around zero, so each input channel is moved to have its mean there.
  void CentreChannels() {
    const Fp8Format& format = Fp8Of(numerics_.format);
    const float scale = result_.operands[kLaneOperand].scales.values[0];
    for (const double mean : seen_->input_means) {
      // A code of its own, so that padding is still exactly zero.
      const uint8_t code = format.Encode(-mean / scale);
      result_.input_offsets.push_back(format.Decode(code) * scale);
      result_.zero_codes.push_back(code);
    }
    const LayerShape& shape = layer_.shape;
    const size_t per_group = ConstantOf(kRowOperand)->shape()[1];
    const size_t taps = shape.length / per_group;
    const float* weight = ConstantOf(kRowOperand)->floats().data();
    for (size_t channel = 0; channel < shape.channels; ++channel) {
      const float* offsets = &result_.input_offsets[channel / shape.rows * per_group];
      double term = 0;
      for (size_t k = 0; k < shape.length; ++k) term += *weight++ * offsets[k / taps];
      result_.stage.bias[channel] -= static_cast<float>(term);
    }
  }

  const Network& network_;
  const Layer& layer_;
  const LayerSetup& setup_;
  const Numerics& numerics_;
  const CalibrationSettings settings_;
  const OperandStatistics* const seen_;
  Tensor rotated_;  // the weights, if they are
  QuantizedLayer result_;
};

}  // namespace

std::vector<LayerSetup> WaysToQuantize(const Layer& layer, LayerSetup setup) {
  if (!IsEmulated(setup.numerics)) return {};
  if (setup.numerics.operands != Operands::kAuto) return {setup};
  setup.numerics.operands = Operands::kReal;
  std::vector ways(MayGainByStoring(layer, setup) ? 2 : 1, setup);
  if (ways.size() == 2) ways[1].numerics.operands = Operands::kStored;
  return ways;
}

bool NeedsRoundingErrors(const std::vector<LayerSetup>& ways, const CalibrationSettings& settings) {
  if (ways.size() != 1) return !ways.empty();
  return ways[0].corrects_bias && settings.bias_correction && !FitsWeights(ways[0].numerics);
}

std::shared_ptr<QuantizedLayer> QuantizeLayer(const Network& network, size_t index,
                                              const LayerSetup& setup,
                                              const CalibrationData* calibration) {
  ThrowIfStopped();
  return PrefixErrors(network.layers()[index].node->Label(), [&] {
    if (calibration == nullptr)
      return std::make_shared<QuantizedLayer>(
          LayerQuantizer(network, index, setup, nullptr, {}).Quantize());
    const bool reads_rotated = NeedsRotatedStatistics(setup);
    const OperandStatistics& seen =
        reads_rotated ? calibration->rotated.at(index) : calibration->layers[index];
    return std::make_shared<QuantizedLayer>(
        LayerQuantizer(network, index, setup, &seen, calibration->settings).Quantize());
  });
}

std::shared_ptr<QuantizedLayer> QuantizeActivations(const Network& network, size_t index,
                                                    const LayerSetup& setup,
                                                    const OperandStatistics& seen,
                                                    const CalibrationSettings& settings) {
  return std::make_shared<QuantizedLayer>(
      LayerQuantizer(network, index, setup, &seen, settings).WithoutWeights());
}

void SetIntegerWeights(const Layer& layer, std::vector<float> scales,
                       std::span<const int32_t> codes, QuantizedLayer& quantized) {
  QuantizedOperand& operand = quantized.operands[layer.weight_side()];
  const size_t run =
      scales.size() == 1 ? codes.size() : layer.operands[layer.weight_side()].channel_run;
  operand.scales = {std::move(scales), run};
  const auto buffer = std::make_shared<Buffer>();
  if (HasLongOperands(quantized.numerics)) {
    std::ranges::copy(codes, buffer->Reserve<int32_t>(codes.size()));
  } else {
    std::ranges::transform(codes, buffer->Reserve<int16_t>(codes.size()),
                           [](int32_t code) { return static_cast<int16_t>(code); });
  }
  NoteWeightCodes(buffer, codes.size(), quantized.numerics, operand);
  SetOutputScales({1, 1}, quantized);
}

}  // namespace mgs
