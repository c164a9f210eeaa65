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
// is enough for their safe widths and not for running. Weights go to their nearest codes.
std::shared_ptr<QuantizedLayer> QuantizeLayer(const Network& network, size_t index,
                                              const LayerSetup& setup,
                                              const CalibrationData* calibration);

// These two do the same for a caller that rounds integer weights itself.
std::shared_ptr<QuantizedLayer> QuantizeActivations(const Network& network, size_t index,
                                                    const LayerSetup& setup,
                                                    const OperandStatistics& seen,
                                                    const CalibrationSettings& settings);
// There is one scale, or one for each channel. `codes` are in the order of the weights' tensor.
void SetIntegerWeights(const Layer& layer, std::vector<float> scales,
                       std::span<const int32_t> codes, QuantizedLayer& quantized);

}  // namespace mgs
