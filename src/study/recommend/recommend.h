// Searches for the MAC unit to build. docs/guides/recommend.md explains the steps.
//
// A *contender* is an arithmetic with its candidates. A few samples order the contenders from the
// safest to the cheapest. The other samples then test them in that order, until one fails. The
// order is fixed before any test, so all the tests together accept a wrong one no more often than a
// single test would.
#pragma once

#include <deque>
#include <optional>
#include <vector>

#include "study/recommend/candidates.h"
#include "study/recommend/trials.h"

namespace mgs {

enum class Verdict { kUntested, kAccepted, kRejected };

struct Contender {
  Arithmetic arithmetic;
  std::vector<Candidate> candidates;  // cheapest first
  int sum_bits = 0;                   // of integers with exact sums: a width that held them all
  Evidence choosing;
  std::optional<Evidence> testing;  // on samples that had no part in the choice
  Evidence calibrated;  // on those that would have tested it, had calibration not seen them
  Evidence all;
  Verdict verdict = Verdict::kUntested;
};

// A candidate, and where it is from.
struct Pick {
  const Contender* contender;
  Candidate candidate;
};

// One change on the way from the baseline to the winner.
struct SavingStep {
  std::string change;
  Energy energy;
};

// Who would win among the accepted contenders, if all memories cost `factor` times as much.
struct OtherPrices {
  double factor;
  Pick winner;
  bool is_the_best;  // at least as good as it, to within a tie
  double saving;     // of the best, against the baseline at those prices
};

struct Recommendation {
  Recommendation() = default;
  Recommendation(Recommendation&&) = default;  // a copy's pointers would be into the original

  ImageCounts samples;
  size_t repeated = 0;                    // samples that were left out as copies
  bool is_at_chance = false;              // the reference
  std::string no_verdict;                 // see WhyNoVerdict()
  std::optional<NoiseFloor> noise_floor;  // of the best, or else of the baseline
  size_t hopeless = 0;  // quantizations that were dropped at the screen, or before it
  std::deque<Contender> contenders;
  // Each of these two has the winner among a contender's candidates.
  std::vector<Pick> tested;  // in order
  std::vector<Pick> front;   // in their place, if there is no limit
  std::optional<Pick> baseline;
  std::optional<Pick> best;
  std::optional<Pick> cheapest;  // with which the best is tied; see ties.h
  std::optional<Pick> best_dmac;
  std::optional<Pick> best_plain_mac;
  std::optional<Pick> best_proved_plain_mac;
  std::vector<SavingStep> steps;
  std::vector<OtherPrices> other_prices;
  // To accept the one that was rejected, unless its loss is too large.
  std::optional<size_t> samples_needed;
};

// All ranks call this together, and all get the result.
Recommendation Search(Workload& workload, const Probe& probe, Trials& trials,
                      std::span<const Arithmetic> quantizations, const HardwareChoices& choices,
                      const RecommendOptions& options, const LayerRules& rules);

// On the samples that tested it, or failing that on those that chose it.
Loss LossOf(const Task& task, const Contender& contender);

}  // namespace mgs
