// The kernels' arguments, as the host sees them.
#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>

namespace mgs::gpu {

using uint = uint32_t;
#include "backends/gpu/kernels/common/arguments.cl"

// For dividends below 2^31.
inline Divisor DivisorOf(uint64_t value) {
  const auto shift = static_cast<uint>(std::bit_width(value - 1));
  const uint64_t factor = (((uint64_t{1} << shift) - value) << 32) / value + 1;
  return {static_cast<uint>(value), static_cast<uint>(factor), shift};
}

// Sizes fit 31 bits, since a batch is never larger.
constexpr uint Word(uint64_t value) { return static_cast<uint>(value); }

inline constexpr uint64_t kMostElements = (uint64_t{1} << 31) - 1;
inline constexpr std::size_t kMostSamples = 65535;  // a limit of CUDA's grids

}  // namespace mgs::gpu
