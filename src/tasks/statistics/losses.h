// How much is lost against a reference that ran on the same samples, with bounds.
#pragma once

#include <cstdint>

#include "tasks/statistics/ratio.h"

namespace mgs {

// Less is better. Each bound holds on its own with the confidence that was asked for, which the
// functions here take as the normal quantile `z`.
struct Loss {
  double value = 0;
  double lower = -1;
  double upper = 1;
};

inline constexpr Loss kUnknownLoss{0, -kNoBound, kNoBound};

// Of a share of right answers. Only the samples on which the two differ say anything: the *losses*,
// which the reference got right and the other wrong, and the *gains*, which are the reverse. These
// are Tango's score bounds, with a continuity correction that keeps them safe on small counts.
Loss PairedLoss(uint64_t losses, uint64_t gains, uint64_t samples, double z = kZ95);

// Of a ratio that lies between -1 and 1 in every sample. The bounds allow for a sample at each end.
Loss BoundedLoss(const RatioSums& sums, double z);

// Of a ratio that has no worst case, such as an error's power.
Loss UnboundedLoss(const RatioSums& sums, double z);
// Its bounds rest on the samples' scatter alone, and long tails hide from small samples. So a
// promise of 95% takes the bounds for 99%, and at least this many samples.
inline constexpr double kLeastSamplesToPromise = 20;

// Wilson's 95% interval for a share of independent samples.
std::array<double, 2> ShareInterval(uint64_t hits, uint64_t samples);

}  // namespace mgs
