// Measures each layer's error, and its overflows at several narrow widths, in one pass.
#pragma once

#include <vector>

#include "mgs/study.h"
#include "numerics/sum_bits.h"
#include "study/probes/pricer.h"
#include "study/run/evaluate.h"
#include "theory/layer_products.h"

namespace mgs {

struct ProfileJob {
  // For the layers under `mgs`, each as far as its format allows. Empty keeps the setups' own.
  std::vector<int> widths;
  bool counts_only = false;  // no errors, sum bits, histograms or predictions
  size_t limit = SIZE_MAX;
  Objective objective = Objective::kBits;
  size_t error_limit = ProfileOptions().error_limit;
};

// The network at one width. The lists have an entry for each layer.
struct WidthProfile {
  std::vector<LayerSetup> setups;
  std::vector<Totals> layers;
  std::vector<std::optional<Predictions>> predictions;
  Totals total;
  std::vector<std::optional<Energy>> energies;
  std::optional<Energy> energy;  // of them all
};

struct LayerProfile {
  SumBitsHistogram sum_bits;  // empty for FP8 without narrow registers
  LayerProducts products;
  LayerError error;
};

// Only the root's is complete.
struct ProfileData {
  Evaluation evaluation;
  std::vector<WidthProfile> widths;
  std::vector<LayerProfile> layers;  // empty with `counts_only`
  Objective objective = Objective::kBits;
  size_t probed_samples = 0;
};

ProfileData MakeProfile(const Workload& workload, const Probe& probe, Dataset data,
                        const Emulation& emulation, const ProfileJob& job);

// Indices into ProfileData::widths, with the lowest cost; of equals, the narrowest.
struct WidthChoice {
  WidthChoice(const ProfileData& profile, Objective objective);

  // The network with each layer at its own width, on the samples of `profile`; without predictions.
  WidthProfile Apply(const ProfileData& profile) const;

  size_t single = 0;
  std::vector<size_t> per_layer;
};

}  // namespace mgs
