#include "program/magnitudes.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>

#include "util/fail.h"

namespace mgs {
namespace {

constexpr int kDroppedBits = 16;
constexpr uint32_t kMagnitudeMask = 0x7FFFFFFF;
// Smaller magnitudes, zero above all, are left out: they lose nothing under any scale.
constexpr uint32_t kFirstBin = std::bit_cast<uint32_t>(0x1p-40F) >> kDroppedBits;

float BinStart(size_t bin) {
  return std::bit_cast<float>(static_cast<uint32_t>(bin + kFirstBin) << kDroppedBits);
}

}  // namespace

void Magnitudes::Add(std::span<const float> values, bool with_histogram) {
  // As integers, magnitudes keep their order, and this loop vectorizes.
  int32_t positive = std::bit_cast<int32_t>(max_);
  int32_t negative = std::bit_cast<int32_t>(std::abs(min_));
  for (const float value : values) {
    positive = std::max(positive, std::bit_cast<int32_t>(value));
    negative = std::max(negative, std::bit_cast<int32_t>(-value));
  }
  max_ = std::bit_cast<float>(positive);
  min_ = -std::bit_cast<float>(negative);
  if (!std::isfinite(min_) || !std::isfinite(max_)) Fail("an operand is NaN or infinite");
  const uint32_t top_bin = static_cast<uint32_t>(std::max(positive, negative)) >> kDroppedBits;
  if (!with_histogram || top_bin < kFirstBin) return;
  histogram_.resize(top_bin - kFirstBin + 1);
  for (const float value : values) {
    const uint32_t bin = (std::bit_cast<uint32_t>(value) & kMagnitudeMask) >> kDroppedBits;
    if (bin >= kFirstBin) ++histogram_[bin - kFirstBin];
  }
}

void Magnitudes::Merge(const Magnitudes& other) {
  min_ = std::min(min_, other.min_);
  max_ = std::max(max_, other.max_);
  histogram_.resize(std::max(histogram_.size(), other.histogram_.size()));
  for (size_t bin = 0; bin < other.histogram_.size(); ++bin)
    histogram_[bin] += other.histogram_[bin];
}

float Magnitudes::Limit(const CalibrationSettings& settings, int top_code) const {
  if (settings.method == CalibrationMethod::kMax || histogram_.empty()) return largest();
  return std::min(largest(), settings.method == CalibrationMethod::kPercentile
                                 ? Percentile(settings.percentile)
                                 : LeastSquaresLimit(top_code));
}

float Magnitudes::Percentile(double percent) const {
  const auto total = std::accumulate(histogram_.begin(), histogram_.end(), uint64_t{0});
  const double wanted = static_cast<double>(total) * percent / 100;
  size_t bins = 0;
  for (uint64_t seen = 0; bins < histogram_.size() && static_cast<double>(seen) < wanted;) {
    seen += histogram_[bins++];
  }
  return BinStart(bins);
}

float Magnitudes::LeastSquaresLimit(int top_code) const {
  constexpr size_t kBinsBetweenCandidates = 8;
  constexpr size_t kCandidates = 128;  // eight octaves
  float best_limit = 0;
  double best_error = INFINITY;
  for (size_t i = 0; i < kCandidates && i * kBinsBetweenCandidates < histogram_.size(); ++i) {
    const float limit = BinStart(histogram_.size() - i * kBinsBetweenCandidates);
    const double step = static_cast<double>(limit) / top_code;
    double error = 0;
    for (size_t bin = 0; bin < histogram_.size(); ++bin) {
      const double value = BinStart(bin);
      // Rounding errs evenly within a step, except that the smallest values simply become zero.
      const double square = value > limit      ? (value - limit) * (value - limit)
                            : value < step / 2 ? value * value
                                               : step * step / 12;
      error += square * static_cast<double>(histogram_[bin]);
    }
    if (error < best_error) {
      best_error = error;
      best_limit = limit;
    }
  }
  return best_limit;
}

}  // namespace mgs
