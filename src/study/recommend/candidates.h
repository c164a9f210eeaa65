// Finds the cheapest hardware for one arithmetic. All of it gives the same outputs, so this needs
// no samples but the probe's.
#pragma once

#include <vector>

#include "mgs/study.h"
#include "numerics/settings.h"
#include "study/probes/pricer.h"
#include "study/recommend/evidence.h"
#include "study/recommend/quantizations.h"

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
  bool has_wider_ports = false;  // than the model may need
  LayerRules rules;              // its arithmetic's
};

// Of equal costs, the one with less energy.
bool IsCheaper(const Candidate& a, const Candidate& b);

// It is cheap to copy, and the copies share what has been measured.
class CandidateFinder {
 public:
  // `emulation` has the quantization of `arithmetic`. It starts with the baseline's tree.
  CandidateFinder(const Probe& probe, const Emulation& emulation, const Arithmetic& arithmetic,
                  const HardwareChoices& choices, Objective objective);

  CandidateFinder With(Tree tree) const;
  CandidateFinder With(Ports ports) const;
  CandidateFinder WithMemoryTimes(double factor) const;

  // For each tree and each design that gives exact sums, its cheapest candidate, and a proved one
  // if that is not. They come cheapest first. A register of `seen_bits` held every integer sum so
  // far.
  std::vector<Candidate> Exact(int seen_bits) const;
  // Nothing if no unit for `clip` may be chosen.
  std::optional<Candidate> Clipping(int bits) const;
  // With the unit's own policy. A width is 0 where the unit has no such register.
  Candidate Price(Unit unit, int narrow_bits, int wide_bits, Care care = Care::kFull) const;

  // The narrow widths that are worth trying under a wide register, for a design that has both.
  WidthRange NarrowWidths(Design design, int sum_bits) const;
  int proven_bits() const { return proven_bits_; }

 private:
  Tree tree() const { return {numerics_.lanes, numerics_.k_order}; }
  // Among the options of a design, and its narrow widths from `least` to `most`.
  std::optional<Candidate> Cheapest(Design design, int least, int most, int wide_bits) const;
  std::optional<Candidate> CheapestFor(Design design, int sum_bits) const;
  void AddExact(int seen_bits, std::vector<Candidate>& found) const;

  const Network* network_;
  Numerics numerics_;
  LayerRules rules_;
  const HardwareChoices* choices_;
  Objective objective_;
  EnergyModel model_;
  std::shared_ptr<const Pricer> pricer_;
  int proven_bits_ = 0;
  int product_bits_ = 0;
};

}  // namespace mgs
