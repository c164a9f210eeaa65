// The ratio of two totals, with bounds. Each sample adds a *part* and a *whole*, such as the pixels
// that it has wrong and all its pixels. What lies within one sample is not independent, so a sample
// counts as one draw, however large it is.
#pragma once

#include <array>

namespace mgs {

// A bound that says nothing.
inline constexpr double kNoBound = 1e18;

// A normal variable stays below these with a probability of 95% and of 99%.
inline constexpr double kZ95 = 1.6448536269514722;
inline constexpr double kZ99 = 2.3263478740408408;
// Its magnitude stays below this with a probability of 95%.
inline constexpr double kTwoSidedZ95 = 1.959963984540054;

// The quantile of Student's t that has the confidence of the normal quantile `z`.
double StudentQuantile(double z, double degrees);

class RatioSums {
 public:
  RatioSums() = default;
  // Of one sample, or of so many that are alike.
  RatioSums(double part, double whole, double samples = 1);
  RatioSums& operator+=(const RatioSums& other);
  // As if there were `factor` times as many samples of the same kinds.
  RatioSums Times(double factor) const;
  // With one more sample, whose part is `ratio` times its whole. Where a ratio has a worst case,
  // that sample stands for those that are too rare to have been seen.
  RatioSums WithOneMore(double ratio) const;

  double samples() const { return sums_[0][0]; }
  double parts() const { return sums_[1][0]; }
  double wholes() const { return sums_[0][1]; }
  // 0 if the wholes are.
  double value() const { return wholes() > 0 ? parts() / wholes() : 0; }
  // As many equal samples would say as much. A few large ones make it far less than samples().
  double effective_samples() const;
  double standard_error() const;

  // How far the true ratio may lie above value(), or for a negative `z` below it. `z` is the normal
  // quantile of the confidence. Both are kNoBound for fewer than two samples.
  double Margin(double z) const;
  // Wider on the side to which the samples have a long tail, where Student's bounds are too narrow.
  double MarginWithSkew(double z) const;
  double Bound(double z) const { return value() + (z < 0 ? -1 : 1) * MarginWithSkew(z); }

 private:
  // The sum of this power of part - value() * whole.
  double Residuals(int power) const;

  // sums_[p][w] adds up part^p * whole^w, for p + w up to 3.
  std::array<std::array<double, 4>, 4> sums_{};
};

}  // namespace mgs
