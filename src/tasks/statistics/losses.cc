#include "tasks/statistics/losses.h"

#include <algorithm>
#include <cmath>

namespace mgs {
namespace {

// Whether these counts would be too few losses to believe, if the true loss were `loss`.
bool RulesOut(double loss, double losses, double gains, double samples, double z) {
  // The likeliest share of gains at that loss is a root of this quadratic.
  const double a = 2 * samples;
  const double b = (2 * samples - losses + gains) * loss - losses - gains;
  const double c = -gains * loss * (1 - loss);
  const double gain_share = (std::sqrt(std::max(b * b - 4 * a * c, 0.0)) - b) / (2 * a);
  const double variance = samples * (2 * gain_share + loss * (1 - loss));
  return losses - gains + 0.5 - samples * loss < -z * std::sqrt(std::max(variance, 0.0));
}

double UpperBound(double losses, double gains, double samples, double z) {
  constexpr int kHalvings = 50;
  double possible = (losses - gains) / samples;
  double ruled_out = 1;
  for (int step = 0; step < kHalvings; ++step) {
    const double middle = (possible + ruled_out) / 2;
    (RulesOut(middle, losses, gains, samples, z) ? ruled_out : possible) = middle;
  }
  return ruled_out;
}

}  // namespace

Loss PairedLoss(uint64_t losses, uint64_t gains, uint64_t samples, double z) {
  if (samples == 0) return {};
  const auto lost = static_cast<double>(losses);
  const auto gained = static_cast<double>(gains);
  const auto all = static_cast<double>(samples);
  return {(lost - gained) / all, -UpperBound(gained, lost, all, z),
          UpperBound(lost, gained, all, z)};
}

Loss BoundedLoss(const RatioSums& sums, double z) {
  return {sums.value(), std::max(sums.WithOneMore(-1).Bound(-z), -1.0),
          std::min(sums.WithOneMore(1).Bound(z), 1.0)};
}

Loss UnboundedLoss(const RatioSums& sums, double z) {
  return {sums.value(), std::max(sums.Bound(-z), -kNoBound), std::min(sums.Bound(z), kNoBound)};
}

std::array<double, 2> ShareInterval(uint64_t hits, uint64_t samples) {
  const double squared = kTwoSidedZ95 * kTwoSidedZ95;
  const auto right = static_cast<double>(hits);
  const auto all = static_cast<double>(samples);
  const double middle = right + squared / 2;
  const double margin = kTwoSidedZ95 * std::sqrt(right * (all - right) / all + squared / 4);
  return {hits == 0 ? 0 : (middle - margin) / (all + squared),
          hits == samples ? 1 : (middle + margin) / (all + squared)};
}

}  // namespace mgs
