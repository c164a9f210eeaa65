// Chooses one layer's scales, and rounds its weights.
#pragma once

#include <memory>
#include <vector>

#include "quantize/calibration.h"

namespace mgs {

// The setup with real or stored operands, or with each in turn if their errors are to decide. There
// is none for FP32.
std::vector<LayerSetup> WaysToQuantize(const Layer& layer, LayerSetup setup);
// To choose among them, or to correct the bias.
bool NeedsRoundingErrors(const std::vector<LayerSetup>& ways, const CalibrationSettings& settings);

// `setup` is one of those ways. Without `calibration`, integer activations get a scale of 1, which
// is enough for their safe widths and not for running.
std::shared_ptr<QuantizedLayer> QuantizeLayer(const Network& network, size_t index,
                                              const LayerSetup& setup,
                                              const CalibrationData* calibration);

}  // namespace mgs
