#include "engine/fp8_layer.h"

#include <algorithm>
#include <cmath>

#include "numerics/settings.h"
#include "numerics/sum_bits.h"
#include "ops/arithmetic.h"

namespace mgs {
namespace {

// What the largest weight and the largest activation are scaled to. Rounded products must stay
// within the format, so there the two share its range.
float TopValue(const Numerics& numerics, bool is_weight) {
  const float max = Fp8Of(numerics.format).max;
  if (!RoundsProducts(numerics)) return max;
  const float weight_top = std::exp2(std::round(std::log2(max) / 2));
  return is_weight ? weight_top : max / weight_top;
}

}  // namespace

Fp8Layer::Fp8Layer(const Network& network, size_t index, const LayerSetup& setup,
                   const CalibrationData* calibration, const Backend& backend)
    : LayerArithmetic(network.layers()[index]), format_(Fp8Of(setup.numerics.format)) {
  for (const size_t side : {kRowOperand, kLaneOperand}) {
    Operand& operand = operands_[side];
    const Tensor* constant = network.Operand(layer(), side).constant.get();
    const float top = TopValue(setup.numerics, side == layer().weight_side());
    if (const Encoding* encoding = setup.encodings[side]) {
      operand.scales.fixed = {encoding->scales, layer().operands[side].channel_run};
      ShrinkTo(top, operand);
    } else if (constant != nullptr) {
      operand.scales.fixed =
          WeightScales(layer(), side, *constant, setup.numerics.weight_scale, top);
    } else if (ScalesEachToken(setup.numerics)) {
      operand.scales.token_top = top;
    } else {
      // FP8's error is relative, so clipping outliers would gain nothing.
      operand.scales.fixed.values = {
          ScaleFor(calibration->layers[index].operands[side].largest(), top)};
    }
    if (constant == nullptr) continue;
    Buffer codes;
    LayerContext context(SimdTargets().front(), 1);
    LayerCodes unused{&layer().geometry};
    Encoded(side, constant->floats(), context, unused, codes);
    operand.constant = std::move(codes);
  }
  for (size_t channel = 0; channel < stage.scale.size(); ++channel) {
    stage.scale[channel] = operands_[0].scales.fixed.Of(channel) *
                           operands_[1].scales.fixed.Of(channel) * operands_[0].shrink *
                           operands_[1].shrink;
  }
  if (setup.numerics.operands == Operands::kStored && layer().node->op == "Conv" &&
      setup.corrects_bias) {
    CentreChannels(network, calibration->layers[index]);
  }
  Prepare(backend, {&layer().geometry,
                    setup.numerics.format,
                    {operands_[0].constant.As<int16_t>(), operands_[1].constant.As<int16_t>()}});
}

int Fp8Layer::ProvenBits() const {
  const auto largest = static_cast<int64_t>(format_.max / format_.tiny());
  return BitsFor(largest * static_cast<int64_t>(layer().geometry.length));
}

void Fp8Layer::ShrinkTo(float top, Operand& operand) const {
  while (format_.max / operand.shrink > top) operand.shrink *= 2;
  if (operand.shrink == 1) return;
  for (const float value : format_.Values()) {
    operand.recode.push_back(std::isfinite(value) ? format_.Encode(value / operand.shrink) : 0);
  }
}

// FP8 is finest around zero, so each input channel is moved to have its mean there.
void Fp8Layer::CentreChannels(const Network& network,
                              const CalibrationData::LayerStatistics& statistics) {
  const Shape& input = network.Operand(layer(), kLaneOperand).shape;
  const float scale = operands_[kLaneOperand].scales.fixed.values[0];
  Shape shape(input.size() - 1, 1);
  shape[0] = input[1];
  offsets_.Reset(DataType::kFloat, shape);
  zero_codes_.clear();
  for (const double mean : statistics.input_means) {
    // A code of its own, so that padding is still exactly zero.
    const uint8_t code = format_.Encode(-mean / scale);
    offsets_.floats()[zero_codes_.size()] = format_.Decode(code) * scale;
    zero_codes_.push_back(code);
  }
  const LayerGeometry& geometry = layer().geometry;
  const size_t per_group = network.Operand(layer(), kRowOperand).shape[1];
  const size_t taps = geometry.length / per_group;
  const float* weight = network.Operand(layer(), kRowOperand).constant->floats().data();
  for (size_t channel = 0; channel < geometry.channels; ++channel) {
    const float* offsets = &offsets_.floats()[channel / geometry.rows * per_group];
    double term = 0;
    for (size_t k = 0; k < geometry.length; ++k) term += *weight++ * offsets[k / taps];
    stage.bias[channel] -= static_cast<float>(term);
  }
}

const int16_t* Fp8Layer::Encoded(size_t side, std::span<const float> values, LayerContext& context,
                                 LayerCodes& codes, Buffer& buffer) const {
  const Operand& operand = operands_[side];
  if (const int16_t* known = operand.constant.As<int16_t>()) return known;
  auto* all = buffer.Reserve<int16_t>(values.size());
  const auto convert = [&](std::span<const float> part, float scale, size_t first) {
    if (!EncodeFp8(context.isa, format_, part, scale, all + first))
      Fail("an operand is NaN or infinite");
    if (operand.recode.empty()) return;
    for (int16_t& code : std::span(all + first, part.size())) code = operand.recode[code];
  };
  operand.scales.Convert(side, values, context, codes, convert);
  return all;
}

LayerCodes Fp8Layer::Encode(const OperandTensors& operands, LayerContext& context,
                            bool /*with_bins*/) const {
  const Isa isa = context.isa;
  const Tensor* input = operands[kLaneOperand];
  if (offsets_.has_shape()) {
    context.centred.Reset(DataType::kFloat, input->shape());
    BroadcastBinary(isa, Binary::kAdd, *input, offsets_, context.centred);
    input = &context.centred;
  }
  const LayerGeometry& geometry = layer().geometry;
  LayerCodes codes{&geometry, {}, {CodeRange::Unsigned(8), CodeRange::Unsigned(8)}};
  const int16_t* rows =
      Encoded(kRowOperand, operands[kRowOperand]->floats(), context, codes, context.row_operand);
  const int16_t* lanes =
      Encoded(kLaneOperand, input->floats(), context, codes, context.lane_operand);
  codes.data = {
      rows, geometry.ArrangeLanes<int16_t>(lanes, zero_codes_, context.planes, context.threads())};
  return codes;
}

}  // namespace mgs
