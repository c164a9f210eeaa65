#include "quantize/fitting/spread.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace mgs::fitting {
namespace {

// For each column of inputs * weights, the sum of its squares.
std::vector<double> SpreadsOf(const Matrix& inputs, const Matrix& weights, bool is_centred,
                              Isa isa) {
  const Matrix outputs(inputs.rows(), weights.columns());
  MatrixProduct(isa).Into(outputs.From(0, 0), inputs.From(0, 0), weights.From(0, 0), inputs.rows(),
                          weights.rows(), weights.columns());
  std::vector<double> sums(weights.columns()), squares(sums.size());
  for (size_t row = 0; row < outputs.rows(); ++row) {
    for (size_t i = 0; i < sums.size(); ++i) {
      sums[i] += outputs[row][i];
      squares[i] += double{outputs[row][i]} * outputs[row][i];
    }
  }
  for (size_t i = 0; is_centred && i < sums.size(); ++i)
    squares[i] -= sums[i] * sums[i] / static_cast<double>(outputs.rows());
  return squares;
}

}  // namespace

SpreadSample::SpreadSample(size_t patches, size_t groups, size_t length) {
  constexpr size_t kFloats = 1 << 22;
  spacing_ = CeilDiv(patches, std::clamp<size_t>(kFloats / (groups * length), 256, 2048));
  for (size_t group = 0; group < groups; ++group) {
    quantized_.emplace_back(CeilDiv(patches, spacing_), length);
    in_fp32_.emplace_back(CeilDiv(patches, spacing_), length);
  }
}

void SpreadSample::Add(std::span<const Matrix> y, std::span<const Matrix> e) {
  for (size_t patch = RoundUp(seen_, spacing_); patch < seen_ + y[0].rows(); patch += spacing_) {
    for (size_t group = 0; group < y.size(); ++group) {
      const std::span own(y[group][patch - seen_], y[group].columns());
      std::ranges::copy(own, quantized_[group][patch / spacing_]);
      std::transform(own.begin(), own.end(), e[group][patch - seen_],
                     in_fp32_[group][patch / spacing_], std::plus());
    }
  }
  seen_ += y[0].rows();
}

float SpreadSample::GainFor(std::span<const Matrix> weights, const RoundedWeights& rounded,
                            bool is_centred, Workers workers) const {
  // More would mean that the samples are too few to tell, or that the layer is lost anyway.
  constexpr double kMostGain = 1.25;
  std::vector<double> wanted(weights.size()), found(weights.size());
  ForEachGroup(weights.size(), workers, [&](size_t group, Workers own) {
    for (const double each : SpreadsOf(in_fp32_[group], weights[group], is_centred, own.isa))
      wanted[group] += each;
    const float* scale = &rounded.scales[group * weights[group].columns()];
    for (const double each :
         SpreadsOf(quantized_[group], rounded.codes[group], is_centred, own.isa)) {
      found[group] += each * *scale * *scale;
      ++scale;
    }
  });
  const double ratio = std::accumulate(wanted.begin(), wanted.end(), 0.0) /
                       std::accumulate(found.begin(), found.end(), 0.0);
  if (!std::isfinite(ratio) || ratio <= 1) return 1;
  return static_cast<float>(std::min(std::sqrt(ratio), kMostGain));
}

}  // namespace mgs::fitting
