#pragma once

#include <vector>

#include "backends/host/loaded_layer.h"
#include "program/measurements.h"

namespace mgs {

OperandStatistics StatisticsOf(const Network& network, const Layer& layer,
                               const OperandTensors& operands, LayerWanted::Statistics wanted);

// Runs a quantized layer with exact sums on the operands that gave `fp32_output`.
std::vector<ChannelDifference> DifferencesOf(const LoadedLayer& tried,
                                             const OperandTensors& operands,
                                             const Tensor& fp32_output, LayerContext& context);

}  // namespace mgs
