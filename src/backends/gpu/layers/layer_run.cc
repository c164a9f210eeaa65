#include "backends/gpu/layers/layer_run.h"

#include "numerics/settings.h"

namespace mgs::gpu {

KernelChoice LayerRun::Choose(const Numerics& numerics, Goal goal) const {
  const QuantizedOperand& w = layer_.QuantizedOperandOf(kW);
  const QuantizedOperand& x = layer_.QuantizedOperandOf(kX);
  const LayerShape& shape = layer_.layer().shape;
  return ChooseKernel({numerics,
                       goal,
                       {w.Multiplied(), x.Multiplied()},
                       {w.zero_point, x.zero_point},
                       layer_.arrangement().rows(),
                       shape.length,
                       shape.kernel_taps()},
                      station_.abilities());
}

void LayerRun::FindScales(size_t operand) {
  constexpr size_t kShare = 32;
  const bool is_nvfp4 = layer_.format() == Format::kNvfp4;
  const float top =
      is_nvfp4 ? kNvfp4Type.max * kE4m3ScaleType.max : layer_.QuantizedOperandOf(operand).token_top;
  if (top == 0 || largest_[operand] != nullptr) return;
  const Arrangement& arrangement = layer_.arrangement();
  const DeviceTensor values = values_[operand];
  if (is_nvfp4 || arrangement.shape().window) {
    scalings_[operand] = {is_nvfp4 ? kScaleOfNvfp4 : kScaleOfSample, top, 2};
    largest_[operand] = &station_.Zeros("largest", operand, 2 * samples_);
    station_.Cover("ranges", values.sample_stride, kShare, samples_,
                   {values.block, largest_[operand]}, RangeArguments{Word(values.sample_stride)});
    return;
  }
  const OperandLayout& layout = arrangement.layout(operand);
  const size_t vectors = layout.matrices * layout.plane;
  const size_t stretches = CeilDiv(layout.channels, kShare);
  scalings_[operand] = {kScaleOfVector, top, Word(vectors)};
  largest_[operand] = &station_.Zeros("largest", operand, vectors * samples_);
  station_.Cover(
      "vector_maxima", vectors * stretches * kShare, kShare, samples_,
      {values.block, &arrangement.Sources(operand), largest_[operand]},
      VectorArguments{Word(vectors * stretches), DivisorOf(layout.plane), DivisorOf(stretches),
                      Word(vectors), Word(layout.channels), Word(layout.matrix_stride),
                      Word(layout.channel_stride), Word(values.sample_stride)});
}

DeviceTensor LayerRun::Encoded(size_t operand, Coding coding) {
  const Arrangement& arrangement = layer_.arrangement();
  const size_t elements = arrangement.Elements(operand, coding, false);
  EncodeCall call{operand, coding, values_[operand], samples_, {.kind = kKeepsBits}};
  if (coding == Coding::kValues) {
    // Without padding, the right operand is in order as it is.
    if (arrangement.SideOf(operand) == kLaneOperand && elements == call.source.sample_stride)
      return call.source;
  } else {
    const Format format = layer_.format();
    const QuantizedOperand& quantized = layer_.QuantizedOperandOf(operand);
    const size_t offsets = operand == kX ? layer_.quantized().input_offsets.size() : 0;
    const bool is_fp8 = FamilyOf(format) == Family::kFp8;
    call.rule = {.kind = is_fp8 ? kRoundsToFp8 : kRoundsToIntegers,
                 .type = is_fp8 ? SmallFloatOf(format)
                                : SmallFloat{0, 0, static_cast<float>(quantized.range.min),
                                             static_cast<float>(quantized.range.max)},
                 .zero_point = static_cast<float>(quantized.zero_point),
                 .shrink = quantized.recode.empty()
                               ? 1
                               : Fp8Of(format).Decode(quantized.recode[Fp8Of(format).Encode(1)]),
                 .scale_run = DivisorOf(std::max<size_t>(quantized.scales.run, 1)),
                 .scales = DivisorOf(quantized.scales.values.size()),
                 .offsets = offsets != 0 ? DivisorOf(offsets) : Divisor{},
                 .scaling = scalings_[operand]};
    call.parameters = &layer_.Parameters(operand);
    call.largest = largest_[operand];
  }
  const Block& codes = station_.Scratch(operand == kW ? "w" : "x", static_cast<size_t>(coding),
                                        BytesOfCodes(coding, elements * samples_));
  Encode(station_, arrangement, call, codes);
  return {&codes, elements};
}

DeviceTensor LayerRun::FloatCodesOf(size_t operand) {
  const Arrangement& arrangement = layer_.arrangement();
  const Numerics& numerics = layer_.quantized().numerics;
  const FloatType& type = FloatTypeOf(numerics.format);
  const DeviceTensor values = CodesOf(operand, Coding::kValues);
  const OperandLayout& layout = arrangement.layout(operand);
  const LayerShape& shape = arrangement.shape();
  const bool unfolds = operand == kX && arrangement.Unfolds(numerics);
  // Groups run down the columns of matrices, which have this shape.
  size_t length = layout.channels;
  size_t columns = layout.plane;
  if (arrangement.Unfolds(numerics)) {
    length = shape.length;
    columns = operand == kW ? arrangement.rows() : arrangement.positions();
  } else if (shape.window && operand == kX) {
    length *= shape.channels / shape.rows;  // over the borders between a grouped Conv's parts
  }
  const size_t elements = arrangement.Elements(operand, Coding::kFloatCodes, unfolds);
  const size_t groups = CeilDiv(length, type.group_size);
  const Block& codes =
      station_.Scratch(operand == kW ? "w" : "x", static_cast<size_t>(Coding::kFloatCodes),
                       BytesOfCodes(Coding::kFloatCodes, elements * samples_));
  const FloatCodeArguments arguments{
      !type.has_groups()                            ? kHasNoScale
      : type.group_scale == GroupScale::kPowerOfTwo ? kHasPowerOfTwo
                                                    : kHasE4m3Scale,
      Word(type.group_size),
      SmallFloatOf(numerics.format),
      scalings_[operand],
      Word(elements / length * groups),
      DivisorOf(columns),
      DivisorOf(groups),
      Word(length),
      unfolds ? 1 : 0,
      Word(unfolds ? layout.channels * layout.plane : length * columns),
      Word(values.sample_stride),
      Word(elements)};
  station_.Cover("float_codes", arguments.count, 1, samples_,
                 {values.block, unfolds ? &arrangement.Tables(Coding::kValues, false) : nullptr,
                  largest_[operand], &codes, station_.results()},
                 arguments);
  return {&codes, elements};
}

DeviceTensor LayerRun::CodesOf(size_t operand, Coding coding) {
  if (const Block* weights = operand == kW ? layer_.Weights(coding) : nullptr) return {weights};
  DeviceTensor& codes = codes_[{operand, coding}];
  if (codes.block != nullptr) return codes;
  FindScales(operand);
  return codes = coding == Coding::kFloatCodes ? FloatCodesOf(operand) : Encoded(operand, coding);
}

ProductCall LayerRun::CallFor(Coding coding) {
  const std::array operands = {CodesOf(kW, coding), CodesOf(kX, coding)};
  return {.operands = operands,
          .samples = samples_,
          .ending = {.ending = kScaledSums,
                     .constant_scale = layer_.QuantizedOperandOf(kW).tensor_scale,
                     .w_scaling = scalings_[kW],
                     .x_scaling = scalings_[kX],
                     .least = layer_.stage().clamp.min,
                     .most = layer_.stage().clamp.max},
          .stage = &layer_.Stage(),
          .largest = largest_};
}

void LayerRun::Run(const Numerics& numerics, const Block& output,
                   const std::function<void(ProductArguments&)>& adjust, const TakeCounts& take) {
  const KernelChoice choice = Choose(numerics, Goal::kSums);
  ProductCall call = CallFor(choice.coding);
  adjust(call.ending);
  call.output = &output;
  call.take_counts = take;
  Multiply(choice, call);
  if (!choice.has_counts) Count(numerics, take);
}

void LayerRun::Count(Numerics numerics, const TakeCounts& take) {
  numerics.wide_bits = 0;
  const KernelChoice choice = Choose(numerics, Goal::kCounts);
  ProductCall call = CallFor(choice.coding);
  call.ending.ending = kNoOutput;
  call.take_counts = take;
  Multiply(choice, call);
}

}  // namespace mgs::gpu
