#pragma once

#include <span>
#include <vector>

#include "backends/host/loaded_layer.h"
#include "program/measurements.h"

namespace mgs {

// The exact sum of the products that `numerics` add, for each output. It is before scales and
// biases.
std::vector<double> ExactSums(const LoadedLayer& layer, const Numerics& numerics,
                              const LayerCodes& codes, LayerContext& context);

// The layer's error under each of `accumulators`. `codes` were made from `operands`.
std::vector<LayerError> ErrorsOf(const LoadedLayer& layer, const LayerSetup& setup,
                                 const OperandTensors& operands, const LayerCodes& codes,
                                 std::span<const Numerics> accumulators, LayerContext& context);

}  // namespace mgs
