// How much accuracy is lost against a baseline that ran on the same samples.
//
// Only the samples on which the two differ say anything: the *losses*, which the baseline got right
// and the other wrong, and the *gains*, which are the reverse.
#pragma once

#include <cstdint>

namespace mgs {

// A normal variable stays below this with a probability of 95%.
inline constexpr double kZ95 = 1.6448536269514722;
// The same for 99%, for dropping a candidate: losing a good one costs more than running a bad one.
inline constexpr double kZ99 = 2.3263478740408408;

// Its magnitude stays below this with a probability of 95%.
inline constexpr double kTwoSidedZ95 = 1.959963984540054;

// As shares of the samples, or of a perplexity. Each bound holds on its own with the confidence
// that was asked for.
struct Loss {
  double value = 0;
  double lower = -1;
  double upper = 1;
};

// Tango's score bounds, with a continuity correction that keeps them safe on small counts.
Loss PairedLoss(uint64_t losses, uint64_t gains, uint64_t samples, double z = kZ95);

}  // namespace mgs
