// The mean of a quantity over all tokens, with bounds, from sums that add up in any order.
//
// The tokens of one sequence share a topic, so they are not independent. The bounds are therefore
// the wider of two: those that take each token as a draw, and Student's that take each sequence as
// one.
#pragma once

#include <array>
#include <cstdint>
#include <span>

#include "tasks/statistics/ratio.h"

namespace mgs {

// Whole numbers, so that their totals do not depend on the order.
uint64_t ToSteps(double value);
double FromSteps(uint64_t steps);

// Of one sequence: the sum of its values' squares, and the square of their sum over their number.
std::array<uint64_t, 2> SquaresOf(std::span<const double> values);

struct TokenMean {
  // The standard error of the mean, from the tokens' scatter and from the sequences'.
  std::array<double, 2> errors() const;
  // How far the true mean may lie on either side. `z` is the normal quantile of the confidence.
  double Margin(double z) const;

  double mean;
  uint64_t tokens;
  uint64_t sequences;
  std::array<uint64_t, 2> squares;  // the totals of SquaresOf()
  // Each sequence's sum and length. The squares above suffice only if the lengths are equal.
  RatioSums by_sequence;
};

}  // namespace mgs
