#pragma once

#include <memory>

#include "engine/calibration.h"
#include "engine/layer_arithmetic.h"
#include "engine/layer_setup.h"

namespace mgs {

// Of the setup's format, with real or stored `operands`, and without bias correction.
std::shared_ptr<LayerArithmetic> MakeArithmetic(const Network& network, size_t index,
                                                LayerSetup setup, Operands operands,
                                                const CalibrationData* calibration,
                                                const Backend& backend);

}  // namespace mgs
