// Finds the cheapest hardware for one arithmetic. All of it gives the same outputs, so this needs
// no samples but the probe's.
#pragma once

#include <vector>

#include "mgs/study.h"
#include "study/probes/probe.h"
#include "study/recommend/evidence.h"

namespace mgs {

// An arithmetic on one unit.
struct Candidate {
  const Energy& total() const;
  const BuiltUnit& built() const;

  Numerics numerics;  // resolved, with the unit's policy and widths
  Unit unit;
  NetworkPrice price;
  double cost = 0;         // the objective
  bool is_proved = false;  // whether no input of this shape can overflow it, with these weights
};

// Of equal costs, the one with less energy.
bool IsCheaper(const Candidate& a, const Candidate& b);

class CandidateFinder {
 public:
  // `emulation` has the quantization of `numerics`. `units` are those that may be chosen.
  CandidateFinder(const Probe& probe, const Emulation& emulation, const Numerics& numerics,
                  std::span<const Unit> units, Objective objective);

  // For each design that gives exact sums, its cheapest candidate, and a proved one if that is not.
  // They come cheapest first. A register of `seen_bits` held every integer sum so far.
  std::vector<Candidate> Exact(int seen_bits) const;
  // Nothing if no unit for `clip` may be chosen.
  std::optional<Candidate> Clipping(int bits) const;
  // With the unit's own policy. A width is 0 where the unit has no such register.
  Candidate Price(Unit unit, int narrow_bits, int wide_bits, size_t stride = 1) const;

  int proven_bits() const { return proven_bits_; }

 private:
  // Among the options of a design, and its narrow widths from `least` to `most`.
  std::optional<Candidate> Cheapest(Design design, int least, int most, int wide_bits) const;
  std::optional<Candidate> CheapestFor(Design design, int sum_bits) const;

  const Network& network_;
  const Numerics numerics_;
  const std::span<const Unit> units_;
  const Objective objective_;
  const Pricer pricer_;
  int proven_bits_ = 0;
  int product_bits_ = 0;
};

}  // namespace mgs
