#pragma once

#include "backends/opencl/device_context.h"

namespace mgs::opencl {

// Fails unless the program equals the scalar reference on a small product. That is made up, but has
// the same kernel as `like` under these numerics.
void SelfTest(const DeviceContext& device, const BuiltKernel& program, const Numerics& numerics,
              const LayerCodes& like);

}  // namespace mgs::opencl
