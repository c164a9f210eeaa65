// *Fits* the weights of a network's layers to the calibration samples, one layer after another.
// Each sees the inputs that the quantized layers before it give, and so makes up for their errors.
#pragma once

#include "quantize/fitting/staged_run.h"
#include "quantize/quantize.h"

namespace mgs::fitting {

// Makes the layers of `quantized` whose setups ask for GPTQ, with real or stored operands. All its
// other layers are final.
void FitWeights(std::span<const LayerSetup> setups, const CalibrationData& calibration,
                Workers workers, const FittingProgress& on_progress, QuantizedNetwork& quantized,
                uint64_t most_kept_bytes = StagedRun::kMostKeptBytes);

}  // namespace mgs::fitting
