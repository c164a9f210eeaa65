// A least-squares fit gives outputs that vary less than those it aims at, because it leaves out
// what its inputs cannot tell it. Over a network that adds up, and the model loses confidence. So a
// layer's scales get a *gain*, which gives its outputs the *spread* that FP32's have.
#pragma once

#include <span>
#include <vector>

#include "quantize/fitting/gptq.h"

namespace mgs::fitting {

// A few of a layer's patches, evenly spaced among all.
class SpreadSample {
 public:
  SpreadSample(size_t patches, size_t groups, size_t length);

  // The next patches of each group, as Moments::Add() takes them.
  void Add(std::span<const Matrix> y, std::span<const Matrix> e);
  // One for all channels. With `is_centred`, each channel's mean is left out, for the bias to take.
  float GainFor(std::span<const Matrix> weights, const RoundedWeights& rounded, bool is_centred,
                Workers workers) const;

 private:
  size_t spacing_;
  size_t seen_ = 0;
  std::vector<Matrix> quantized_;
  std::vector<Matrix> in_fp32_;
};

}  // namespace mgs::fitting
