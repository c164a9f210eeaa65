// What fitting needs to know of one group's patches.
//
// Y has the quantized patches of the network as it is quantized so far, one in each row. E has what
// those lack of the FP32 network's patches. W has the weights as [K, channels].
#pragma once

#include <span>
#include <vector>

#include "quantize/fitting/matrix.h"

namespace mgs::fitting {

class Moments {
 public:
  // `weights` outlive it.
  explicit Moments(const Matrix& weights);

  // More rows of Y and E. The order of the calls decides the last bits.
  void Add(const Matrix& y, const Matrix& e, Workers workers);

  size_t count() const { return count_; }
  // Y' Y, which is exact where Y holds codes of up to 8 bits.
  double Gram(size_t i, size_t j) const { return gram_[std::max(i, j) * length_ + std::min(i, j)]; }
  // Y' E W: how each input bears on what the outputs lack.
  Matrix Bearings(Isa isa) const;
  double MeanOfY(size_t k) const { return y_totals_[k] / static_cast<double>(count_); }
  // Of E W.
  double MeanLack(size_t channel) const;

 private:
  const Matrix& weights_;
  const size_t length_;
  // With few channels it is cheaper to multiply by W first, and with many to do so last.
  const bool applies_weights_first_;
  const size_t width_;  // of E, or of E W
  size_t count_ = 0;
  std::vector<double> gram_;  // its lower half
  std::vector<double> cross_;
  std::vector<double> y_totals_;
  std::vector<double> lack_totals_;
};

}  // namespace mgs::fitting
