// The paper's models for operands that are drawn from normal distributions.
#pragma once

#include <vector>

#include "mgs/theory.h"

namespace mgs {

std::vector<OverflowPoint> OverflowProbabilities(const TheoryOptions& options);
std::vector<RunLengthPoint> RunLengths(const TheoryOptions& options);

// The paper's experiment: the error of FP8 dot products of Gaussian vectors, by length.
//
// The width of the registers of `mgs` and `mgs-clip`. Fails if the options are wrong.
int SumErrorWidth(const SumErrorOptions& options);

std::vector<SumErrors> MeasureSumErrors(const SumErrorOptions& options, int threads);

}  // namespace mgs
