#pragma once

#include "quantize/written/written_model.h"
#include "study/workload/workload.h"

namespace mgs {

// The quantized network with the workload's preprocessing and classes. WhyNotWritable() has no
// objection to it.
WrittenModel DeployedModel(const Workload& workload, const Emulation& emulation, bool wants_qonnx);

}  // namespace mgs
