// Copies a layer's codes and sums out of the kernels' layout.
#pragma once

#include <span>

#include "backends/host/loaded_layer.h"
#include "program/measurements.h"

namespace mgs {

// Those of `dots` that fall on the sample with this number; see LayerWanted.
ListedDots ListDots(const LoadedLayer& layer, const LayerCodes& codes,
                    std::span<const uint64_t> dots, size_t number);

LayerTensors ListTensors(const LoadedLayer& layer, const Numerics& numerics,
                         const LayerCodes& codes, size_t number, LayerContext& context);

}  // namespace mgs
