// The paper's experiment: the error of FP8 dot products of Gaussian vectors, by length.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "mgs/numerics.h"

namespace mgs {

inline constexpr std::array kSumErrorPolicies = {Accumulator::kSequential, Accumulator::kPairwise,
                                                 Accumulator::kKahan, Accumulator::kMgsClip,
                                                 Accumulator::kMgs};

struct SumErrorOptions {
  Numerics numerics = {.format = Format::kE4m3};  // its format and width matter
  std::vector<int64_t> lengths;                   // empty for 8, 16, ... 4096
  size_t trials = 1000;
  uint32_t seed = 1;
};

// Each error is the L2 norm over the trials, divided by that of the exact sums.
struct SumErrors {
  int64_t length;
  double products;  // the exact sum of the rounded products, against the exact sum
  std::array<double, kSumErrorPolicies.size()> adding;  // against the sum of the rounded products
  std::array<double, kSumErrorPolicies.size()> total;   // against the exact sum
};

std::vector<SumErrors> MeasureSumErrors(const SumErrorOptions& options, int threads);

}  // namespace mgs
