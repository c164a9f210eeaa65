#include "engine/float_layer.h"

#include <algorithm>

namespace mgs {
namespace {

const int16_t* OctavesOf(const FloatOperand& operand, Buffer& buffer) {
  auto* octaves = buffer.Reserve<int16_t>(operand.count);
  std::transform(operand.codes, operand.codes + operand.count, octaves,
                 [](FloatCode code) { return OctaveOf(code); });
  return octaves;
}

}  // namespace

FloatLayer::FloatLayer(const Network& network, size_t index, Format format, const Backend& backend)
    : LayerArithmetic(network.layers()[index]), encoder_(format, layer().geometry) {
  for (const size_t side : {kRowOperand, kLaneOperand}) {
    Constant& constant = constants_[side];
    if (const Tensor* tensor = network.Operand(layer(), side).constant.get()) {
      constant.operand =
          Encoded(side, *tensor, SimdTargets().front(), constant.codes, constant.planes);
    }
  }
  Prepare(backend, {&encoder_.geometry(),
                    format,
                    {},
                    {constants_[0].operand.codes, constants_[1].operand.codes}});
}

FloatOperand FloatLayer::Encoded(size_t side, const Tensor& tensor, Isa isa, Buffer& buffer,
                                 Buffer& planes) const {
  if (constants_[side].operand.codes != nullptr) return constants_[side].operand;
  return side == kRowOperand ? encoder_.Rows(isa, tensor.floats(), buffer)
                             : encoder_.Lanes(isa, tensor.floats(), buffer, planes);
}

LayerCodes FloatLayer::Encode(const OperandTensors& operands, LayerContext& context,
                              bool with_bins) const {
  LayerCodes codes{&encoder_.geometry()};
  for (const size_t side : {kRowOperand, kLaneOperand}) {
    const FloatOperand operand = Encoded(side, *operands[side], context.isa,
                                         context.long_codes[side], context.long_codes[2]);
    codes.float_data[side] = operand.codes;
    codes.tensor_scale *= operand.tensor_scale;
    codes.ranges[side] = {-kMostOctave, kMostOctave};
    if (!with_bins) continue;
    if (const Constant& constant = constants_[side]; constant.operand.codes != nullptr) {
      std::call_once(constant.has_octaves, [&] { OctavesOf(operand, constant.octaves); });
      codes.data[side] = constant.octaves.As<int16_t>();
    } else {
      codes.data[side] =
          OctavesOf(operand, side == kRowOperand ? context.row_operand : context.lane_operand);
    }
  }
  return codes;
}

}  // namespace mgs
