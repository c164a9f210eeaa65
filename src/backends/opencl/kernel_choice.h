// Which kernel runs some numerics. The kernels are in kernels/, and tiles.cl explains them.
#pragma once

#include <array>
#include <string>
#include <string_view>

#include "backends/products/codes.h"

namespace mgs::opencl {

inline constexpr int kTileDepth = 32;

// The part of the numerics that is an argument, so that a sweep builds few kernels. As in tiles.cl.
struct KernelRule {
  int32_t acc_bits;
  int32_t wide_bits;
  int32_t flush_every;
  int32_t row_zero;
  int32_t lane_zero;
  int32_t block_size;
  int32_t frac_bits;
  int32_t sum_frac_bits;
  int32_t least_exponent;
};

// As in tiles.cl.
using KernelCounts = std::array<uint64_t, 5>;

struct KernelChoice {
  std::string_view source;  // of the policy
  std::string definitions;  // as options for the compiler
  bool has_few_rows;        // so that a work group should be one row
  KernelRule rule;
  std::array<int32_t, 256> table{};  // for FP8 codes
};

bool HasKernel(const Numerics& numerics);
// The numerics have one.
KernelChoice ChooseKernel(const Numerics& numerics, const LayerCodes& codes);

std::string WholeSource(std::string_view policy_source);

// Fails if a sum was too large for its register.
Counts CountsOf(const Numerics& numerics, const LayerLayout& layout, const KernelCounts& found);

}  // namespace mgs::opencl
