#pragma once

#include "backends/gpu/products/arrangement.h"
#include "program/quantized_network.h"

namespace mgs::gpu {

// A layer's constants on the device. Each goes there when it is first wanted, and then stays.
// Threads share it.
class DeviceLayer {
 public:
  // `quantized` is null for FP32.
  DeviceLayer(Gpu& gpu, const Network& network, const Layer& layer, const Arrangement& arrangement,
              const QuantizedLayer* quantized)
      : gpu_(gpu),
        network_(network),
        layer_(layer),
        arrangement_(arrangement),
        quantized_(quantized) {}

  // Whether the device can take a layer of this shape and these operands at all.
  static bool Fits(const Network& network, const Layer& layer);

  const Layer& layer() const { return layer_; }
  const Arrangement& arrangement() const { return arrangement_; }
  Format format() const {
    return quantized_ != nullptr ? quantized_->numerics.format : Format::kFp32;
  }
  // Of a layer that is not in FP32.
  const QuantizedLayer& quantized() const { return *quantized_; }
  const QuantizedOperand& QuantizedOperandOf(size_t operand) const;
  const OutputStage& stage() const {
    return quantized_ != nullptr ? quantized_->stage : layer_.fp32_stage;
  }

  // Null unless W is constant.
  const Block* Weights(Coding coding) const;
  // The scale of each channel, and then the bias of each.
  const Block& Stage() const;
  // As kernels/layers/encode.cl takes them.
  const Block& Parameters(size_t operand) const;

 private:
  Gpu& gpu_;
  const Network& network_;
  const Layer& layer_;
  const Arrangement& arrangement_;
  const QuantizedLayer* const quantized_;
  mutable Constants<Coding> weights_;
  mutable Constants<size_t> parameters_;  // of each operand, and then the stage
};

}  // namespace mgs::gpu
