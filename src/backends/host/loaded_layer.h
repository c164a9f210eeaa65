#pragma once

#include <array>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "backends/host/float_encoder.h"
#include "backends/products/hwc_codes.h"
#include "backends/products/multiplier.h"
#include "program/quantized_network.h"

namespace mgs {

// A layer that is ready to run on the host: laid out, and with its weights prepared for the
// kernels. The accumulator is an argument of each run. Threads share it, each with a context of its
// own.
class LoadedLayer {
 public:
  // `quantized` is null for FP32.
  LoadedLayer(const Layer& layer, const QuantizedLayer* quantized);
  LoadedLayer(const LoadedLayer&) = delete;  // its members point to each other
  LoadedLayer& operator=(const LoadedLayer&) = delete;

  const Layer& layer() const { return layer_; }
  const LayerLayout& layout() const { return layout_; }
  const OutputStage& stage() const {
    return quantized_ != nullptr ? quantized_->stage : layer_.fp32_stage;
  }
  // Set for a Conv whose input can be quantized and padded in one pass, which the layer before may
  // do for it; see layers/cpu/handover.h.
  const std::optional<CodeRule>& input_rule() const { return input_rule_; }
  // If so, none of the functions below applies.
  bool is_fp32() const { return !prepared_; }

  const QuantizedLayer& quantized() const { return *quantized_; }
  // The codes lie in the context. `with_bins` is for counting their pairs; see LayerCodes.
  LayerCodes Encode(const OperandTensors& operands, LayerContext& context, bool with_bins) const;
  // In place of Encode(), for an input that was handed over.
  LayerCodes Take(const HandedCodes& handed) const {
    return WithPlanes(handed.planes, handed.are_finite);
  }
  // With `handed`, whose handover is set, `output` holds no tensor afterwards.
  Counts Multiply(const Numerics& numerics, const OutputStage& stage, const LayerCodes& codes,
                  LayerContext& context, Tensor& output, HandedCodes* handed = nullptr) const;
  // For measurements that follow the additions of integers.
  LayerCodes InOrderOf(const Numerics& numerics, const LayerCodes& codes,
                       LayerContext& context) const {
    return hwc_ ? hwc_->InOrderOf(numerics, codes, context) : codes;
  }

  // Calls visit(codes, shift) for each pass of `numerics`. Those codes lie in the context.
  void ForEachPass(const Numerics& numerics, const LayerCodes& codes, LayerContext& context,
                   const std::function<void(const LayerCodes&, int)>& visit) const;

  // Before scales and biases, in the layout of the output.
  std::vector<double> Sums(const Numerics& numerics, const LayerCodes& codes,
                           LayerContext& context) const;

 private:
  // Made when they are first wanted.
  struct ConstantBins {
    std::once_flag is_made;
    Buffer bins;
  };

  Counts Run(const Numerics& numerics, const LayerCodes& codes, const SumTarget& target,
             LayerContext& context) const;
  // In the order of the operand's tensor.
  template <typename Code>
  const Code* CodesOf(size_t side, const Tensor& tensor, LayerContext& context, LayerCodes& codes,
                      Buffer& buffer) const;
  const int16_t* BinsOf(size_t side, std::span<const int32_t> codes, LayerContext& context) const;
  LayerCodes WithPlanes(const int16_t* planes, bool are_finite) const;
  LayerCodes ShortCodes(const OperandTensors& operands, LayerContext& context) const;
  LayerCodes LongCodes(const OperandTensors& operands, LayerContext& context, bool with_bins) const;
  LayerCodes FloatCodes(const OperandTensors& operands, LayerContext& context,
                        bool with_bins) const;

  const Layer& layer_;
  const QuantizedLayer* const quantized_;
  const LayerLayout layout_;
  const std::optional<CodeRule> input_rule_;
  std::optional<FloatEncoder> float_encoder_;
  std::optional<HwcCodes> hwc_;
  Tensor input_offsets_;  // in a shape that broadcasts over the input
  std::unique_ptr<const PreparedLayer> prepared_;
  mutable std::array<ConstantBins, 2> constant_bins_;
};

}  // namespace mgs
