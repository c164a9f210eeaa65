#pragma once

#include <array>

#include "backends/backend.h"
#include "engine/calibration.h"
#include "engine/layer_arithmetic.h"
#include "engine/layer_setup.h"
#include "engine/operand_scales.h"
#include "numerics/safe_width.h"

namespace mgs {

class IntLayer : public LayerArithmetic {
 public:
  // Without `calibration`, activations get a scale of 1: enough for Widths(), not for running.
  IntLayer(const Network& network, size_t index, const LayerSetup& setup,
           const CalibrationData* calibration, const Backend& backend);

  void CheckAccumulator(const Numerics& numerics) const override;

  int ProvenBits() const override { return Widths().proven; }

  // For a product of two activations, only `proven` applies.
  SafeWidths Widths() const;

 private:
  struct Operand {
    OperandScales scales;
    CodeRange codes;         // without the zero point
    int32_t zero_point = 0;  // not 0 only under --operands stored

    // Its codes, if it has the same ones for every image. Long ones are in the second, and the
    // first has their bins.
    Buffer constant;
    Buffer long_constant;

    CodeRange Multiplied() const { return {codes.min + zero_point, codes.max + zero_point}; }
  };

  static void ChooseActivationScale(const Value& value, const Numerics& numerics,
                                    const Magnitudes* seen, const CalibrationSettings& settings,
                                    Operand& operand);
  // These two note any scales by token in `codes`.
  const int16_t* Quantized(size_t side, const Tensor& tensor, LayerContext& context,
                           LayerCodes& codes, Buffer& buffer) const;
  const int32_t* QuantizedLong(size_t side, const Tensor& tensor, LayerContext& context,
                               LayerCodes& codes, Buffer& buffer) const;
  void KeepConstant(size_t side, const Tensor& tensor);
  LayerCodes Encode(const OperandTensors& operands, LayerContext& context,
                    bool with_bins) const override {
    return is_long_ ? LongCodes(operands, context, with_bins) : ShortCodes(operands, context);
  }
  LayerCodes LongCodes(const OperandTensors& operands, LayerContext& context, bool with_bins) const;
  LayerCodes ShortCodes(const OperandTensors& operands, LayerContext& context) const;

  const bool is_long_;
  std::array<Operand, 2> operands_;
  size_t weight_count_ = 0;
};

}  // namespace mgs
