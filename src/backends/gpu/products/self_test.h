#pragma once

#include "backends/gpu/device/gpu.h"
#include "backends/gpu/products/kernel_choice.h"

namespace mgs::gpu {

// Fails unless a kernel that was built for `choice` equals the CPU on a small, made-up product.
void SelfTest(Gpu& gpu, const KernelChoice& choice, const Kernel& kernel);

}  // namespace mgs::gpu
