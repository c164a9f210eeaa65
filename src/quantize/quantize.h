#pragma once

#include "program/emulation.h"
#include "quantize/calibration.h"

namespace mgs {

// Is told of each layer whose weights are fitted, before its work begins.
using FittingProgress = std::function<void(size_t done, size_t total)>;

// `calibration` has the spec's method, and may be null unless its layers need one. The back end
// measures the rounding errors that it does not know yet.
QuantizedNetwork QuantizeNetwork(const Network& network, const QuantizationSpec& spec,
                                 const CalibrationData* calibration, const Backend& backend,
                                 const FittingProgress& on_progress = {});

// Quantizes and loads, for a caller that has only one set of numerics.
Emulation Emulate(const Network& network, const Numerics& numerics,
                  const CalibrationData* calibration, const Backend& backend);

}  // namespace mgs
