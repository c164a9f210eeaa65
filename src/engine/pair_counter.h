#pragma once

#include <cstdint>
#include <mutex>
#include <vector>

#include "layers/codes.h"
#include "layers/layer.h"

namespace mgs {

// How many MACs multiply each weight code by each activation code.
struct PairCounts {
  // Calls visit(weight, activation, count) for the pairs that occur.
  template <typename Visit>
  void ForEach(Visit visit) const {
    for (size_t i = 0; i < counts.size(); ++i) {
      if (counts[i] == 0) continue;
      const auto index = static_cast<int32_t>(i);
      visit(weights.min + index / activations.size(), activations.min + index % activations.size(),
            counts[i]);
    }
  }

  CodeRange weights;
  CodeRange activations;
  std::vector<uint64_t> counts;
};

// Counts a layer's operand pairs without visiting each MAC: at one k, every weight meets every
// activation, so two histograms say it all. Threads may share it.
class PairCounter {
 public:
  // The weights are the same for all images if `weights_are_constant`, and outlive the counter.
  PairCounter(const Layer& layer, bool weights_are_constant)
      : weight_side_(layer.weight_side()), weights_are_constant_(weights_are_constant) {}

  void Add(const LayerCodes& codes);
  PairCounts Finish();

 private:
  void Combine();

  const size_t weight_side_;
  const bool weights_are_constant_;
  std::mutex mutex_;
  LayerCodes latest_{};
  // For each product of the geometry and each k, a histogram of activations not yet combined.
  std::vector<uint32_t> waiting_;
  uint64_t waiting_outputs_ = 0;
  PairCounts pairs_;
};

}  // namespace mgs
