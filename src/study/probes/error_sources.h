// Tells the user when a few layers cause most of a network's quantization error.
//
// Bias correction measures each layer's own error anyway, and so names the *suspects* for free. But
// an error in one layer may matter far more than in another, so they are then tried: a few
// calibration samples run with the suspects as they are, in FP32, and with the remedy.
#pragma once

#include "study/workload/workload.h"

namespace mgs {

// How far the outputs of a few calibration samples are from FP32's.
class OutputErrors {
 public:
  OutputErrors(Workload& workload, size_t images_worth);

  size_t samples() const { return samples_.size(); }
  // The sum of squares for each sample, and for them all.
  std::vector<double> Of(const Emulation& emulation) const;
  double TotalOf(const Emulation& emulation) const;

 private:
  std::vector<BatchItem> samples_;
  std::vector<Ran> fp32_;
};

// All ranks call this together.
void WarnOfErrorSources(Workload& workload, const Emulation& emulation);

}  // namespace mgs
