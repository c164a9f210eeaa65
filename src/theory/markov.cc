#include "theory/markov.h"

#include <Eigen/LU>

#include <algorithm>
#include <cmath>
#include <vector>

namespace mgs {
namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

// The register's states, and the probability of each jump between them.
class Lattice {
 public:
  // With `bypasses`, products that do not fit the register leave it alone.
  Lattice(const Distribution& products, RegisterValues values, bool bypasses) {
    std::vector<Distribution::Atom> moves;
    for (const Distribution::Atom& atom : products.atoms) {
      if (bypasses && (atom.value < values.min || atom.value > values.max)) {
        bypass_rate += atom.probability;
      } else if (atom.value != 0 && atom.probability > 0) {
        moves.push_back(atom);
      }
    }
    states = values.IsExact() ? values.max - values.min + 1 : kMaxChainStates - 1;
    zero = values.IsExact() ? -values.min : states / 2;
    jumps_.resize(2 * states + 1);
    if (values.IsExact()) {
      for (const auto& [value, probability] : moves)
        Jump(std::clamp<Index>(value, -states, states)) += probability;
    } else if (!moves.empty()) {
      Coarsen(moves, static_cast<double>(values.max - values.min + 1) / 2,
              bypasses ? zero : states);
    }
    Jump(0) = 0;
    for (const double probability : jumps_) move_rate += probability;
  }

  // The change that one addition makes to the probabilities, column by column for each state. An
  // overflow restarts the register at the product, or else takes its probability away.
  MatrixXd Generator(bool restarts, VectorXd& overflow) const {
    MatrixXd generator = MatrixXd::Zero(states, states);
    overflow = VectorXd::Zero(states);
    for (Index from = 0; from < states; ++from) {
      for (Index jump = -states; jump <= states; ++jump) {
        const double probability = jumps_[jump + states];
        if (probability == 0) continue;
        const bool fits = from + jump >= 0 && from + jump < states;
        if (!fits) overflow[from] += probability;
        if (fits || restarts) generator((fits ? from : zero) + jump, from) += probability;
      }
      generator(from, from) -= move_rate;
    }
    return generator;
  }

  Index states;
  Index zero;
  double bypass_rate = 0;
  double move_rate = 0;

 private:
  double& Jump(Index jump) { return jumps_[jump + states]; }

  void Coarsen(const std::vector<Distribution::Atom>& moves, double limit, Index longest_jump) {
    const double spacing = Spacing(moves, limit);
    // Sharing a product between the two nearest jumps keeps the mean, but adds to the variance.
    double added_variance = 0;
    for (const auto& [value, probability] : moves) {
      const double distance =
          std::min(std::abs(value) / spacing, static_cast<double>(longest_jump));
      const double share = distance - std::floor(distance);
      const Index sign = value < 0 ? -1 : 1;
      Jump(sign * static_cast<Index>(std::floor(distance))) += probability * (1 - share);
      Jump(sign * static_cast<Index>(std::ceil(distance))) += probability * share;
      added_variance += probability * share * (1 - share);
    }
    // Where products are far smaller than the spacing that would be most of it, so take it back.
    const double taken = std::min({added_variance / 2, Jump(-1), Jump(1)});
    Jump(-1) -= taken;
    Jump(1) -= taken;
  }

  // Long jumps overflow when they end half a spacing past the last state. A walk of short ones
  // overflows a whole spacing past it, which should be where the real walk lands on average.
  double Spacing(const std::vector<Distribution::Atom>& moves, double limit) const {
    double squares = 0;
    double cubes = 0;
    for (const auto& [value, probability] : moves) {
      const double square = probability * value * value;
      squares += square;
      cubes += square * std::abs(value);
    }
    const double overshoot = cubes / (3 * squares);
    const auto last = static_cast<double>(zero);
    return std::min(limit / (last + 0.5), (limit + overshoot) / (last + 1));
  }

  std::vector<double> jumps_;
};

// Arithmetic on subnormal numbers is many times slower.
template <typename Values>
void DropTiny(Values& values) {
  values = (values.array().abs() < 1e-100).select(0, values);
}

// The sum of overflow . step^k . start for k below `length`. Squaring costs as much as about a
// quarter as many steps as there are states.
double ExpectedOverflows(MatrixXd step, VectorXd overflow, VectorXd state, int64_t length) {
  double total = 0;
  const auto advance = [&] {
    total += overflow.dot(state);
    state = step * state;
    DropTiny(state);
  };
  DropTiny(step);
  for (; length > step.rows(); length /= 2) {
    if (length % 2 != 0) advance();
    overflow += step.transpose() * overflow;
    step = step * step;
    DropTiny(step);
  }
  for (; length > 0; --length) advance();
  return total;
}

}  // namespace

double NormalOverflowProbability(double mean, double variance, int64_t length, double limit) {
  const double centre = mean * static_cast<double>(length);
  const double sigma = std::sqrt(variance * static_cast<double>(length));
  if (sigma == 0) return std::abs(centre) > limit ? 1 : 0;
  return NormalCdf((centre - limit) / sigma) + NormalCdf((-limit - centre) / sigma);
}

std::optional<double> AbsorbingRunLength(const Distribution& products, RegisterValues values) {
  const Lattice lattice(products, values, false);
  if (lattice.move_rate == 0) return {};
  VectorXd overflow;
  const MatrixXd generator = lattice.Generator(false, overflow);
  // A column of the fundamental matrix: the expected visits to each state.
  const VectorXd visits = MatrixXd(-generator)
                              .partialPivLu()
                              .solve(VectorXd(VectorXd::Unit(lattice.states, lattice.zero)));
  return visits.sum();
}

OverflowRates MgsOverflowRates(const Distribution& products, RegisterValues values,
                               int64_t length) {
  const Lattice lattice(products, values, true);
  if (lattice.move_rate == 0) return {lattice.bypass_rate, lattice.bypass_rate};
  VectorXd overflow;
  const MatrixXd generator = lattice.Generator(true, overflow);
  const MatrixXd identity = MatrixXd::Identity(lattice.states, lattice.states);
  const VectorXd start = VectorXd::Unit(lattice.states, lattice.zero);
  const double spills = ExpectedOverflows(identity + generator, overflow, start, length);
  // The visits during a very long walk from 0. Unlike the equation of a stationary distribution,
  // this has one solution even if some states cannot be reached.
  constexpr double kStopProbability = 1e-11;
  const VectorXd visits = MatrixXd(kStopProbability * identity - generator / lattice.move_rate)
                              .partialPivLu()
                              .solve(start);
  return {lattice.bypass_rate + spills / static_cast<double>(length),
          lattice.bypass_rate + overflow.dot(visits) / visits.sum()};
}

std::optional<double> RunLengthOf(double rate) {
  constexpr double kLeastRate = 1e-15;
  return rate < kLeastRate ? std::nullopt : std::optional(1 / rate);
}

}  // namespace mgs
