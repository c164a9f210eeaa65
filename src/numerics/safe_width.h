// Accumulator widths that are safe for given weights, whatever the input.
//
// Beside our own exact bound stand those of the methods A2Q and A2Q+. In them, P is the width, L1
// the sum of a channel's weights' magnitudes, N the activations' bits, and `signed` is 1 or 0.
#pragma once

#include <cstdint>

#include "numerics/quantize.h"

namespace mgs {

struct SafeWidths {
  // No running sum of any input within the activations' range leaves this width.
  int proven = 1;
  // The least P with L1 <= (2^(P-1) - 1) * 2^(signed - N).
  int a2q = 1;
  // The least P with L1 <= (2^P - 2) / (2^N - 1). The bound assumes weights that sum to zero.
  int a2q_plus = 1;
  // Whether they do, so that `a2q_plus` is a guarantee.
  bool zero_centred = true;

  // Widens these to cover another output channel.
  void Include(const SafeWidths& other);
};

// The sums of the positive weights of one output channel, and of the negative ones' magnitudes.
struct WeightMass {
  int64_t positive = 0;
  int64_t negative = 0;

  void Add(int32_t weight) { (weight > 0 ? positive : negative) += std::abs(weight); }
};

// `activations` includes zero.
SafeWidths WidthsFor(WeightMass weights, CodeRange activations);

// The width that holds any sum of `length` products of two activations.
int WorstCaseWidth(int64_t length, CodeRange first, CodeRange second);

}  // namespace mgs
