#include "tasks/statistics/ratio.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <unsupported/Eigen/SpecialFunctions>

namespace mgs {

double StudentQuantile(double z, double degrees) {
  constexpr double kNearlyNormal = 10'000;
  constexpr int kHalvings = 50;
  const double count = degrees >= 1 ? std::min(degrees, kNearlyNormal) : 1;
  const double tails = std::erfc(z / std::numbers::sqrt2);
  double low = z;
  double high = 1000;
  for (int step = 0; step < kHalvings; ++step) {
    const double t = (low + high) / 2;
    (Eigen::numext::betainc(count / 2, 0.5, count / (count + t * t)) > tails ? low : high) = t;
  }
  return high;
}

RatioSums::RatioSums(double part, double whole, double samples) {
  for (size_t p = 0; p < sums_.size(); ++p) {
    sums_[p][0] = p == 0 ? samples : sums_[p - 1][0] * part;
    for (size_t w = 1; p + w < sums_.size(); ++w) sums_[p][w] = sums_[p][w - 1] * whole;
  }
}

RatioSums& RatioSums::operator+=(const RatioSums& other) {
  for (size_t p = 0; p < sums_.size(); ++p) {
    for (size_t w = 0; w < sums_.size(); ++w) sums_[p][w] += other.sums_[p][w];
  }
  return *this;
}

RatioSums RatioSums::Times(double factor) const {
  RatioSums scaled = *this;
  for (std::array<double, 4>& row : scaled.sums_) {
    for (double& sum : row) sum *= factor;
  }
  return scaled;
}

// It is as large as the sample in which a random unit of the wholes lies.
RatioSums RatioSums::WithOneMore(double ratio) const {
  const double whole = wholes() > 0 ? sums_[0][2] / wholes() : 1;
  return RatioSums(ratio * whole, whole) += *this;
}

double RatioSums::effective_samples() const {
  return sums_[0][2] > 0 ? wholes() * wholes() / sums_[0][2] : 0;
}

double RatioSums::Residuals(int power) const {
  double sum = 0;
  double factor = 1;  // a binomial coefficient, times a power of -value()
  for (int w = 0; w <= power; ++w) {
    sum += factor * sums_[power - w][w];
    factor *= -value() * (power - w) / (w + 1);
  }
  return sum;
}

double RatioSums::standard_error() const {
  const double draws = std::max(effective_samples(), 2.0);
  return std::sqrt(std::max(Residuals(2), 0.0) * draws / (draws - 1)) / wholes();
}

double RatioSums::Margin(double z) const {
  if (!(samples() >= 2 && wholes() > 0)) return kNoBound;
  return StudentQuantile(std::abs(z), effective_samples() - 1) * standard_error();
}

// The first term of the Cornish-Fisher expansion of Student's statistic.
double RatioSums::MarginWithSkew(double z) const {
  const double margin = Margin(z);
  if (margin == kNoBound || !(Residuals(2) > 0)) return margin;
  const double skew = (z < 0 ? -1 : 1) * Residuals(3) / std::pow(Residuals(2), 1.5);
  return margin + standard_error() * std::clamp(skew, 0.0, 1.0) * (2 * z * z + 1) / 6;
}

}  // namespace mgs
