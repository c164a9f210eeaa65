// The back end that keeps a whole batch on a CUDA or OpenCL device, from its inputs to its scores.
#pragma once

#include "backends/gpu/device/gpu.h"
#include "program/program.h"

namespace mgs::gpu {

// `host` lends its threads, which decode the inputs and run what the device has no kernel for.
std::shared_ptr<const Backend> GpuBackend(Gpu& gpu, std::shared_ptr<const Backend> host);

}  // namespace mgs::gpu
