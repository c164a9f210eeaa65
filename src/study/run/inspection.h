#pragma once

#include "mgs/results.h"
#include "program/emulation.h"
#include "settings/layer_rules.h"
#include "tasks/model/model_source.h"

namespace mgs {

// `images` matter only to a model that leaves the image size open.
Inspection InspectLayers(ModelSource& model, const Numerics& numerics, const LayerRules& rules,
                         const Options& options);

// The same for a network that has been quantized.
Inspection InspectQuantized(const Emulation& emulation);

}  // namespace mgs
