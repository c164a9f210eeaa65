#include "backends/host/loaded_layer.h"

#include <algorithm>

#include "backends/host/encoder.h"
#include "backends/products/passes.h"
#include "layers/rotation.h"
#include "numerics/settings.h"
#include "ops/shared.h"

namespace mgs {
namespace {

std::optional<CodeRule> OnePassRule(const LayerLayout& layout, const QuantizedLayer* quantized) {
  if (quantized == nullptr || !layout.planes || !layout.planes->TakeCodes()) return {};
  const Numerics& numerics = quantized->numerics;
  const auto& [weights, input] = quantized->operands;
  const bool has_short_codes =
      FamilyOf(numerics.format) != Family::kFloat && !HasLongOperands(numerics);
  const bool has_one_scale = input.token_top == 0 && input.scales.values.size() == 1;
  const bool is_only_rounded = !Rotates(numerics) && input.recode.empty() &&
                               quantized->input_offsets.empty() && quantized->zero_codes.empty();
  if (!weights.codes || input.codes || !has_short_codes || !has_one_scale || !is_only_rounded ||
      input.scales.values[0] <= 0) {
    return {};
  }
  return CodeRule{input.scales.values[0], input.range, input.zero_point,
                  HasIntegerOperands(numerics) ? nullptr : &Fp8Of(numerics.format)};
}

}  // namespace

LoadedLayer::LoadedLayer(const Layer& layer, const QuantizedLayer* quantized)
    : layer_(layer),
      quantized_(quantized),
      layout_(layer.shape),
      input_rule_(OnePassRule(layout_, quantized)) {
  if (quantized == nullptr) return;
  const auto& [rows, lanes] = quantized->operands;
  FixedLayer fixed{&layout_, quantized->numerics.format};
  if (FamilyOf(fixed.format) == Family::kFloat) {
    fixed.layout =
        &float_encoder_.emplace(fixed.format, layout_, quantized->numerics.mx_groups).layout();
    fixed.float_constants = {rows.Codes<FloatCode>(), lanes.Codes<FloatCode>()};
  } else if (!HasLongOperands(quantized->numerics)) {
    fixed.constants = {rows.Codes<int16_t>(), lanes.Codes<int16_t>()};
  }
  prepared_ = CpuMultiplier().Prepare(fixed);
  if (HasIntegerOperands(quantized->numerics)) hwc_.emplace(fixed.constants[0]);

  if (quantized->input_offsets.empty()) return;
  Shape shape(layout_.output_shape.size() - 1, 1);
  shape[0] = std::ssize(quantized->input_offsets);
  input_offsets_ = Tensor::Floats(shape, quantized->input_offsets);
}

template <typename Code>
const Code* LoadedLayer::CodesOf(size_t side, const Tensor& tensor, LayerContext& context,
                                 LayerCodes& codes, Buffer& buffer) const {
  const QuantizedOperand& operand = quantized_->operands[side];
  codes.ranges[side] = operand.Multiplied();
  codes.zero_points[side] = operand.zero_point;
  if (operand.codes) return operand.Codes<Code>();
  EncodeOperand(*quantized_, side, tensor.floats(), context, codes, buffer);
  return buffer.As<Code>();
}

const int16_t* LoadedLayer::BinsOf(size_t side, std::span<const int32_t> codes,
                                   LayerContext& context) const {
  const auto fill = [&](Buffer& buffer) {
    auto* bins = buffer.Reserve<int16_t>(codes.size());
    if (float_encoder_) {
      std::ranges::transform(codes, bins, [](FloatCode code) { return OctaveOf(code); });
    } else {
      std::ranges::transform(codes, bins, BinOfCode);
    }
    return bins;
  };
  if (!quantized_->operands[side].codes)
    return fill(side == kRowOperand ? context.row_operand : context.lane_operand);
  ConstantBins& constant = constant_bins_[side];
  std::call_once(constant.is_made, fill, constant.bins);
  return constant.bins.As<int16_t>();
}

LayerCodes LoadedLayer::ShortCodes(const OperandTensors& operands, LayerContext& context) const {
  const Tensor* input = operands[kLaneOperand];
  if (input_offsets_.has_shape()) {
    context.centred.Reset(DataType::kFloat, input->shape());
    BroadcastBinary(context.isa, Binary::kAdd, *input, input_offsets_, context.centred);
    input = &context.centred;
  }
  LayerCodes codes{&layout_};
  const auto* rows =
      CodesOf<int16_t>(kRowOperand, *operands[kRowOperand], context, codes, context.row_operand);
  const auto* lanes = CodesOf<int16_t>(kLaneOperand, *input, context, codes, context.lane_operand);
  const auto zero = static_cast<int16_t>(codes.zero_points[kLaneOperand]);
  std::span<const int16_t> padding = quantized_->zero_codes;
  if (padding.empty()) padding = {&zero, 1};
  codes.data = {rows, layout_.ArrangeLanes(lanes, padding, context.planes, context.threads())};
  return codes;
}

LayerCodes LoadedLayer::WithPlanes(const int16_t* planes, bool are_finite) const {
  if (!are_finite) FailOnNonFiniteOperand();
  const auto& [weights, input] = quantized_->operands;
  return {&layout_,
          {weights.Codes<int16_t>(), planes},
          {weights.Multiplied(), input.Multiplied()},
          {weights.zero_point, input.zero_point}};
}

LayerCodes LoadedLayer::LongCodes(const OperandTensors& operands, LayerContext& context,
                                  bool with_bins) const {
  LayerCodes codes{&layout_};
  for (const size_t side : {kRowOperand, kLaneOperand}) {
    const Tensor& tensor = *operands[side];
    codes.long_data[side] =
        CodesOf<int32_t>(side, tensor, context, codes, context.long_codes[side]);
    codes.long_ranges[side] = codes.ranges[side];
    codes.ranges[side] = {BinOfCode(codes.ranges[side].min), BinOfCode(codes.ranges[side].max)};
    if (with_bins) codes.data[side] = BinsOf(side, {codes.long_data[side], tensor.size()}, context);
  }
  const int32_t padding = codes.zero_points[kLaneOperand];
  codes.long_data[kLaneOperand] = layout_.ArrangeLanes<int32_t>(
      codes.long_data[kLaneOperand], {&padding, 1}, context.long_codes[2], context.threads());
  if (with_bins) {
    codes.data[kLaneOperand] = layout_.ArrangeLanes<int16_t>(
        codes.data[kLaneOperand], std::array{BinOfCode(padding)}, context.planes);
  }
  return codes;
}

LayerCodes LoadedLayer::FloatCodes(const OperandTensors& operands, LayerContext& context,
                                   bool with_bins) const {
  const FloatEncoder& encoder = float_encoder_.value();
  LayerCodes codes{&encoder.layout()};
  for (const size_t side : {kRowOperand, kLaneOperand}) {
    const QuantizedOperand& constant = quantized_->operands[side];
    FloatOperand operand{constant.Codes<FloatCode>(), constant.count, constant.tensor_scale};
    if (!constant.codes) {
      operand = encoder.Encode(context.isa, side, operands[side]->floats(),
                               context.long_codes[side], context.long_codes[2]);
    }
    codes.float_data[side] = operand.codes;
    codes.tensor_scale *= operand.tensor_scale;
    codes.ranges[side] = {-kMostOctave, kMostOctave};
    if (with_bins) codes.data[side] = BinsOf(side, {operand.codes, operand.count}, context);
  }
  return codes;
}

LayerCodes LoadedLayer::Encode(const OperandTensors& given, LayerContext& context,
                               bool with_bins) const {
  if (input_rule_ && context.isa != Isa::kReference) {
    const bool are_finite =
        layout_.planes.value().ArrangeCodes(context.isa, given[kLaneOperand]->floats().data(),
                                            *input_rule_, context.planes, context.threads());
    return WithPlanes(context.planes.As<int16_t>(), are_finite);
  }
  OperandTensors operands = given;
  if (const size_t side = layer_.activation_side(); Rotates(quantized_->numerics)) {
    Rotate(layout_, side, *given[side], context.rotated);
    operands[side] = &context.rotated;
  }
  if (float_encoder_) return FloatCodes(operands, context, with_bins);
  return HasLongOperands(quantized_->numerics) ? LongCodes(operands, context, with_bins)
                                               : ShortCodes(operands, context);
}

void LoadedLayer::ForEachPass(const Numerics& numerics, const LayerCodes& codes,
                              LayerContext& context,
                              const std::function<void(const LayerCodes&, int)>& visit) const {
  if (!TakesPasses(numerics)) return visit(codes, 0);
  const std::array ranges = {quantized_->operands[0].Multiplied(),
                             quantized_->operands[1].Multiplied()};
  for (const Pass& pass : PassesOf(numerics)) {
    std::array parts = {pass.w, pass.x};
    if (layer_.weight_side() != kRowOperand) std::swap(parts[0], parts[1]);
    visit(PartsOf(codes, parts, ranges, context), pass.shift());
  }
}

Counts LoadedLayer::Run(const Numerics& numerics, const LayerCodes& codes, const SumTarget& target,
                        LayerContext& context) const {
  if (!TakesPasses(numerics)) return prepared_->Run(numerics, codes, target, context);
  Counts counts;
  std::vector<int64_t> totals(layout_.outputs()), sums(totals.size());
  ForEachPass(numerics, codes, context, [&](const LayerCodes& of_pass, int shift) {
    counts += prepared_->Run(OfOnePass(numerics), of_pass, sums.data(), context);
    for (size_t i = 0; i < sums.size(); ++i) totals[i] += sums[i] * (int64_t{1} << shift);
  });
  StoreTotals(totals, codes, target, context);
  return counts;
}

Counts LoadedLayer::Multiply(const Numerics& numerics, const OutputStage& stage,
                             const LayerCodes& codes, LayerContext& context, Tensor& output,
                             HandedCodes* handed) const {
  if (handed != nullptr) {
    // The tensor's memory is kept for just as long as the codes are needed.
    output.Reset(DataType::kFloat,
                 {static_cast<int64_t>(CeilDiv(handed->handover->code_count, size_t{2}))});
    handed->planes = reinterpret_cast<int16_t*>(output.floats().data());
  }
  if (output.holds_int64()) return Run(numerics, codes, output.elements<int64_t>().data(), context);
  OutputStage scaled;
  if (codes.tensor_scale != 1) {
    scaled = stage;
    for (float& scale : scaled.scale) scale *= codes.tensor_scale;
  }
  const ScaledSums target{scaled.scale.empty() ? &stage : &scaled, output.floats().data(), handed};
  return Run(numerics, codes, target, context);
}

std::vector<double> LoadedLayer::Sums(const Numerics& numerics, const LayerCodes& codes,
                                      LayerContext& context) const {
  std::vector<double> sums(layout_.outputs());
  Run(numerics, codes, sums.data(), context);
  return sums;
}

}  // namespace mgs
