#include "tasks/language/token_statistics.h"

#include <algorithm>
#include <cmath>

namespace mgs {
namespace {

constexpr double kSteps = 0x1p24;
// Coarser, to leave room for large squares. They are rounded up, which only widens the bounds.
constexpr double kSquareSteps = 0x1p20;

// The sum of squares around the mean.
double Spread(const TokenMean& found, uint64_t squares) {
  const double of_mean = found.mean * found.mean * static_cast<double>(found.tokens);
  return std::max(static_cast<double>(squares) / kSquareSteps - of_mean, 0.0);
}

bool HasUnequalLengths(const TokenMean& found) {
  return found.by_sequence.effective_samples() < found.by_sequence.samples() * (1 - 1e-12);
}

}  // namespace

uint64_t ToSteps(double value) { return std::llround(value * kSteps); }

double FromSteps(uint64_t steps) { return static_cast<double>(steps) / kSteps; }

std::array<uint64_t, 2> SquaresOf(std::span<const double> values) {
  double sum = 0;
  double squares = 0;
  for (const double value : values) {
    sum += value;
    squares += value * value;
  }
  const auto steps = [](double value) {
    return static_cast<uint64_t>(std::ceil(value * kSquareSteps));
  };
  return {steps(squares), steps(sum * sum / static_cast<double>(values.size()))};
}

std::array<double, 2> TokenMean::errors() const {
  const auto error = [&](uint64_t sum, uint64_t draws) {
    if (draws < 2) return 0.0;
    return std::sqrt(Spread(*this, sum) / static_cast<double>(draws - 1) /
                     static_cast<double>(tokens));
  };
  return {error(squares[0], tokens),
          HasUnequalLengths(*this) ? by_sequence.standard_error() : error(squares[1], sequences)};
}

double TokenMean::Margin(double z) const {
  const auto quantile = [&](uint64_t draws) {
    return StudentQuantile(z, static_cast<double>(draws) - 1);
  };
  return std::max(quantile(tokens) * errors()[0], HasUnequalLengths(*this)
                                                      ? by_sequence.Margin(z)
                                                      : quantile(sequences) * errors()[1]);
}

}  // namespace mgs
