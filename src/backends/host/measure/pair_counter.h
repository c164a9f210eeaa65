#pragma once

#include <cstdint>
#include <deque>
#include <map>
#include <mutex>
#include <vector>

#include "backends/products/codes.h"
#include "program/program.h"

namespace mgs {

// Counts a layer's operand pairs without visiting each MAC: at one k, every weight meets every
// activation, so two histograms say it all. Threads may share it.
class PairCounter {
 public:
  // The weights are the same for all samples if `weights_are_constant`, and outlive the counter.
  PairCounter(const Layer& layer, bool weights_are_constant);

  void Add(const LayerCodes& codes);
  // Those that a device has counted.
  void Add(const PairCounts& counted);
  PairCounts Finish();

 private:
  // A Conv's neighbouring taps read nearly the same pixels. These are the positions that one k has
  // and the one before has not, and the other way round, relative to its own offset.
  struct Shift {
    std::vector<int64_t> gained;
    std::vector<int64_t> lost;
  };

  void FindShifts(const LayerLayout& layout);
  void Combine();

  const size_t weight_side_;
  const bool weights_are_constant_;
  std::map<int64_t, Shift> shifts_;     // by distance
  std::vector<const Shift*> shift_of_;  // for each k; null where counting anew is less work

  std::mutex mutex_;
  LayerCodes latest_{};
  // For each product of the layout and each k, a histogram of activations not yet combined.
  // With a Shift it is the difference from the one before, which may wrap.
  std::vector<uint32_t> waiting_;
  uint64_t waiting_outputs_ = 0;
  PairCounts pairs_;
};

struct HostPairTotals : PairTotals {
  PairCounts Take(size_t layer) override { return counters[layer].Finish(); }

  std::deque<PairCounter> counters;
};

}  // namespace mgs
