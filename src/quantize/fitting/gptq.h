// Rounds one layer's weights so that its outputs stay close to the FP32 network's.
// docs/reference/quantization.md has the method.
#pragma once

#include <optional>
#include <vector>

#include "quantize/fitting/moments.h"
#include "quantize/safe_weights.h"

namespace mgs::fitting {

struct RoundingGoal {
  int32_t top_code;
  bool has_one_scale;
  std::optional<SumLimit> limit;
};

struct RoundedWeights {
  std::vector<float> scales;  // of each channel
  std::vector<Matrix> codes;  // of each group, like its weights
};

// Each group has its weights as [K, channels], and the moments of its patches.
RoundedWeights RoundByGptq(std::span<const Matrix> weights, std::span<const Moments> moments,
                           const RoundingGoal& goal, Workers workers);

}  // namespace mgs::fitting
