// The paper's models for made-up operands.
#pragma once

#include <optional>
#include <vector>

#include "analysis/markov.h"

namespace mgs {

// The defaults are the paper's.
struct TheoryOptions {
  double sigma_w = 5;
  double sigma_x = 21;
  int weight_bits = 5;
  int act_bits = 7;
  bool signed_activations = false;
  std::vector<int> acc_bits;  // empty for the default
  std::vector<int> lengths;
  int uniform = 0;  // if set, steps are uniform on [-uniform, uniform]
  int range = 0;    // if set, the register holds [-range, range]
};

struct OverflowPoint {
  int acc_bits;
  int length;
  double probability;
};
std::vector<OverflowPoint> OverflowProbabilities(const TheoryOptions& options);

struct RunLengthPoint {
  std::optional<int> acc_bits;
  int length;
  bool is_exact;
  std::optional<double> absorbing;
  OverflowRates rates;
};
std::vector<RunLengthPoint> RunLengths(const TheoryOptions& options);

}  // namespace mgs
