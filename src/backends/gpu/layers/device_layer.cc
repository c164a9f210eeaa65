#include "backends/gpu/layers/device_layer.h"

#include "backends/gpu/products/launches.h"

namespace mgs::gpu {

bool DeviceLayer::Fits(const Network& network, const Layer& layer) {
  return Arrangement::Fits(layer.shape) && !layer.node->Has(kIntegerResult) &&
         !network.Operand(layer, layer.activation_side()).constant;
}

const QuantizedOperand& DeviceLayer::QuantizedOperandOf(size_t operand) const {
  static const QuantizedOperand of_fp32;
  return quantized_ != nullptr ? quantized_->operands[arrangement_.SideOf(operand)] : of_fp32;
}

const Block* DeviceLayer::Weights(Coding coding) const {
  const Tensor* values = network_.Operand(layer_, layer_.weight_side()).constant.get();
  if (values == nullptr) return nullptr;
  return &weights_.Of(coding, [&] {
    const void* codes =
        quantized_ != nullptr ? QuantizedOperandOf(kW).Codes<void>() : values->floats().data();
    return UploadOperand(gpu_, arrangement_, kW, format(), coding, codes);
  });
}

const Block& DeviceLayer::Stage() const {
  return parameters_.Of(2, [&] {
    std::vector<float> both = stage().scale;
    both.insert(both.end(), stage().bias.begin(), stage().bias.end());
    return UploadConstant(gpu_, BytesOf(both));
  });
}

const Block& DeviceLayer::Parameters(size_t operand) const {
  return parameters_.Of(operand, [&] {
    std::vector<float> all = QuantizedOperandOf(operand).scales.values;
    for (size_t channel = 0; channel < quantized_->input_offsets.size(); ++channel) {
      all.push_back(quantized_->input_offsets[channel]);
      all.push_back(Fp8Of(format()).Decode(quantized_->zero_codes[channel]));
    }
    return UploadConstant(gpu_, BytesOf(all));
  });
}

}  // namespace mgs::gpu
