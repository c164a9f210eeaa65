// Says whether a model survives a chip's sums, and if not, where they fail it and what cures that.
//
// The chip is judged against its *twin*, which has the same operands and exact sums. The layers are
// ranked by the error of their own sums. A search on a few samples then finds the fewest from the
// top that, once exact, take most of the harm away: the *culprits*. A cure of those counts only if
// it passes on all samples.
#pragma once

#include "study/chips/cures.h"
#include "study/run/evaluate.h"

namespace mgs {

// How some numerics did on all samples.
struct AgainstTwin {
  auto Fields() { return std::tie(loss, twins_loss, stops); }

  // With labels, it is against the twin. Without them every change would count as a loss, so it is
  // against the reference, and `twins_loss` says how much of that the operands cause.
  Loss loss;
  std::optional<Loss> twins_loss;
  std::vector<Stops> stops;  // of each layer
};

struct Diagnosis {
  struct Culprit {
    size_t layer;
    std::optional<double> accumulator_db;  // on a few samples
  };

  AgainstTwin measured;
  bool has_exact_sums = false;  // in every layer, so that there is nothing to measure
  bool survives = true;
  // The rest is for one that does not.
  std::vector<Culprit> culprits;  // worst first
  std::vector<std::string> failed_cures;
  std::optional<Cure> cure;
  AgainstTwin cured;
};

// `earlier` has run all samples under `emulations`, of which the chip is one. Its noise floor, if
// any, counts as noise. All ranks call this together.
Diagnosis Diagnose(Workload& workload, std::span<const Emulation> emulations, size_t chip,
                   const Evaluation& earlier);

}  // namespace mgs
