// What follows from the counts of a layer's operand pairs: histograms and predictions.
#pragma once

#include <optional>
#include <vector>

#include "program/measurements.h"
#include "theory/distribution.h"

namespace mgs {

// In rising order, with no gaps.
struct Histogram {
  std::vector<double> values;
  std::vector<uint64_t> counts;
};

// Each is nothing where no overflow is expected, or the model does not apply.
struct Predictions {
  std::optional<double> run_length;  // the rule of `mgs`, over K additions from 0
  std::optional<double> steady_run_length;
  std::optional<double> absorbing_run_length;
  double overflow_probability = 0;  // of the final sum, by the normal approximation
};

// `registers` has the distribution of what each narrow register is given at each step.
Predictions Predict(std::span<const Distribution> registers, int acc_bits, int64_t length);

// Everything counts MACs.
struct LayerProducts {
  LayerProducts() = default;
  LayerProducts(const PairCounts& pairs, const Numerics& numerics);

  Histogram weights;
  Histogram activations;
  Histogram products;  // by sign and octave; a bin's value is its power of two
  uint64_t zero_weights = 0;
  uint64_t zero_activations = 0;
  uint64_t zero_products = 0;
  // For FP8 with narrow registers: the products other than zero that each exponent receives.
  std::vector<uint64_t> register_additions;
  std::vector<Distribution> registers;
};

}  // namespace mgs
