// One matrix product of codes that the host has made, as for `dot`.
#pragma once

#include "backends/gpu/products/launches.h"
#include "backends/products/multiplier.h"

namespace mgs::gpu {

struct GivenProduct {
  std::vector<double> sums;  // empty for Goal::kCounts
  Counts counts;             // of the kernel
};

// The layout is a MatMul's. For `kernel`, see Multiply().
GivenProduct MultiplyGiven(Gpu& gpu, const KernelChoice& choice, const LayerCodes& codes,
                           const Kernel* kernel = nullptr);

// It takes only a target of doubles, and leaves numerics without a kernel to the CPU.
std::shared_ptr<const Multiplier> MultiplierOn(Gpu& gpu);

}  // namespace mgs::gpu
