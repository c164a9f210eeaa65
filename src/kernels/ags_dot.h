#pragma once

#include <cstdint>
#include <span>

#include "kernels/dot_block.h"
#include "kernels/isa.h"
#include "mgs/numerics.h"
#include "util/buffer.h"

namespace mgs {

struct BlockOutput {
  uint32_t row;
  uint32_t lane;
};

// The kernel's 32-bit lanes hold a register and a product, and the positions in its queues.
inline constexpr int kMaxAgsKernelBits = 30;
inline constexpr size_t kMaxAgsKernelLength = size_t{1} << 20;

// Takes every step of `ags` for the listed outputs. Those of one lane should stand together.
Counts AgsDot(Isa isa, int acc_bits, std::span<const BlockOutput> outputs, const IntBlock& block,
              Buffer& panel);

}  // namespace mgs
