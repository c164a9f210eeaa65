#pragma once

#include <array>

#include "backends/backend.h"
#include "engine/calibration.h"
#include "engine/layer_arithmetic.h"
#include "engine/layer_setup.h"
#include "engine/operand_scales.h"
#include "numerics/fp8.h"

namespace mgs {

// The scales suit either exact products or rounded ones, as the setup says.
class Fp8Layer : public LayerArithmetic {
 public:
  Fp8Layer(const Network& network, size_t index, const LayerSetup& setup,
           const CalibrationData* calibration, const Backend& backend);

  // Of a fixed-point sum of rounded products.
  int ProvenBits() const override;

 private:
  struct Operand {
    OperandScales scales;
    // For operands that arrive in FP8 and must shrink: each code's new code, and the factor.
    std::vector<int16_t> recode;
    float shrink = 1;
    Buffer constant;
  };

  LayerCodes Encode(const OperandTensors& operands, LayerContext& context,
                    bool with_bins) const override;
  void ShrinkTo(float top, Operand& operand) const;
  void CentreChannels(const Network& network, const CalibrationData::LayerStatistics& statistics);
  // Notes any scales by token in `codes`.
  const int16_t* Encoded(size_t side, std::span<const float> values, LayerContext& context,
                         LayerCodes& codes, Buffer& buffer) const;

  const Fp8Format& format_;
  std::array<Operand, 2> operands_;
  // For each input channel of a Conv, if it has zero points: the code of a real zero, and what is
  // added to the input to get there.
  std::vector<int16_t> zero_codes_ = {0};
  Tensor offsets_;
};

}  // namespace mgs
