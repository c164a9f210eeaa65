// The hardware that one search may choose, for any of its arithmetics.
#pragma once

#include <vector>

#include "study/recommend/candidates.h"
#include "study/recommend/trials.h"

namespace mgs {

struct Finders {
  CandidateFinder For(const Arithmetic& arithmetic) const;
  // As CandidateFinder::Exact(), but only the proved ones if the options ask for that.
  std::vector<Candidate> Exact(const CandidateFinder& finder, int sum_bits) const;
  // The conventional unit with that tree.
  Unit PlainUnit(bool is_fp8, Tree tree) const;

  const EnergyModel& model;
  const Probe& probe;
  Trials& trials;
  const HardwareChoices& choices;
  const RecommendOptions& options;
};

}  // namespace mgs
