#pragma once

#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "mgs/numerics.h"

namespace mgs {

// What calibration saw of one tensor. Merging is exact, so the order of samples does not matter.
class Magnitudes {
 public:
  Magnitudes() = default;
  // From the accessors of another.
  Magnitudes(float min, float max, std::vector<uint64_t> histogram)
      : min_(min), max_(max), histogram_(std::move(histogram)) {}

  // Only the methods that resist outliers need the histogram.
  void Add(std::span<const float> values, bool with_histogram);
  void Merge(const Magnitudes& other);

  // Both include zero.
  float min() const { return min_; }
  float max() const { return max_; }
  const std::vector<uint64_t>& histogram() const { return histogram_; }
  float largest() const { return max_ > -min_ ? max_ : -min_; }
  // The magnitude that the largest code, `top_code`, should stand for.
  float Limit(const CalibrationSettings& settings, int top_code) const;

 private:
  float Percentile(double percent) const;
  float LeastSquaresLimit(int top_code) const;

  float min_ = 0;
  float max_ = 0;
  // Indexed by the leading bits of a magnitude: bins are under 1% wide at any scale, so the range
  // need not be known first.
  std::vector<uint64_t> histogram_;
};

}  // namespace mgs
