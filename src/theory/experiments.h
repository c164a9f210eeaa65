// The paper's models and experiments, on operands that are drawn from normal distributions.
#pragma once

#include <vector>

#include "mgs/theory.h"

namespace mgs {

std::vector<OverflowPoint> OverflowProbabilities(const TheoryOptions& options);
std::vector<RunLengthPoint> RunLengths(const TheoryOptions& options);

// The error of FP8 dot products of Gaussian vectors, by length.
std::vector<SumErrors> MeasureSumErrors(const SumErrorOptions& options, int threads);
// The width of its registers for `mgs` and `mgs-clip`. Fails if the options are wrong.
int SumErrorWidth(const SumErrorOptions& options);

}  // namespace mgs
