// What `recommend` has measured.
//
// An *arithmetic* is all that decides a candidate's outputs: its quantization, and the way in which
// its sums are cut, if they are. Candidates that differ only in their hardware share one.
#pragma once

#include <string>
#include <vector>

#include "settings/layer_rules.h"
#include "tasks/task.h"

namespace mgs {

struct Arithmetic {
  // Journals store it.
  std::string Key() const;
  std::vector<LayerSetup> SetUp(const Network& network) const {
    return rules.SetUp(network, numerics);
  }

  Numerics numerics;  // resolved
  CalibrationMethod method = CalibrationMethod::kMax;
  LayerRules rules;  // for the layers that have operands of their own
};

// Of one arithmetic on some samples.
struct Evidence {
  // For a journal. Fails unless they are such words, with so many `sums` in each tally.
  static Evidence FromWords(std::span<const uint64_t> words, size_t sums);
  std::vector<uint64_t> Words() const;
  Evidence& operator+=(const Evidence& other);
  auto Fields() {
    return std::tie(samples, labelled, wrapped_sums, final_bits, running_bits, tally, reference);
  }

  ImageCounts counts() const { return {samples, labelled, {}}; }

  uint64_t samples = 0;
  uint64_t labelled = 0;
  uint64_t wrapped_sums = 0;
  // The most that any final sum and any running sum needed; 0 where that was not surveyed.
  uint64_t final_bits = 0;
  uint64_t running_bits = 0;
  Tally tally;
  Tally reference;
};

}  // namespace mgs
