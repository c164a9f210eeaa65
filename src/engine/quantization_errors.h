#pragma once

#include <span>
#include <vector>

#include "engine/calibration.h"
#include "engine/layer_arithmetic.h"
#include "engine/layer_setup.h"

namespace mgs {

struct QuantizedLayer {
  size_t index;
  Numerics numerics;                  // with real or stored operands
  const LayerArithmetic* arithmetic;  // its bias is not yet corrected
};

// One for each of `layers`, on the calibration samples. It takes one pass, unless all are known.
std::vector<QuantizationError> QuantizationErrors(const Network& network,
                                                  const CalibrationData& calibration,
                                                  std::span<const QuantizedLayer> layers,
                                                  int threads);

// Has a calibration measure, as it goes, all that emulations of these setups will ask for.
OnCalibratedLayer MeasuringErrorsOf(const Network& network,
                                    std::span<const std::vector<LayerSetup>> setups,
                                    const Device& device);

}  // namespace mgs
