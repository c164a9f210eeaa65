// Measures each layer's overflows at several narrow widths in one pass.
#pragma once

#include <vector>

#include "analysis/evaluate.h"
#include "analysis/layer_products.h"
#include "numerics/sum_bits.h"

namespace mgs {

struct ProfileOptions {
  // For the layers under `mgs`, each as far as its format allows. Empty keeps the plans' own.
  std::vector<int> widths;
  bool counts_only = false;  // no sum bits, histograms or predictions
  size_t limit = SIZE_MAX;
  Progress on_progress;
};

// The network at one width. The lists have an entry for each layer.
struct WidthProfile {
  std::vector<LayerPlan> plans;
  std::vector<Counts> counts;
  std::vector<std::optional<Predictions>> predictions;
  Totals total;

  double AvgBits(size_t layer) const;
};

struct LayerProfile {
  SumBitsHistogram sum_bits;  // empty for FP8 without narrow registers
  LayerProducts products;
};

// Only the root's is complete.
struct Profile {
  Evaluation evaluation;
  std::vector<WidthProfile> widths;
  std::vector<LayerProfile> layers;  // empty with `counts_only`
};

Profile MakeProfile(const Study& study, Dataset data, const Emulation& emulation,
                    const ProfileOptions& options);

// Indices into Profile::widths, with the lowest average bits; of equals, the narrowest.
struct WidthChoice {
  explicit WidthChoice(const Profile& profile);

  // The network with each layer at its own width, on the images of `profile`; without predictions.
  WidthProfile Apply(const Profile& profile) const;

  size_t single = 0;
  std::vector<size_t> per_layer;
};

}  // namespace mgs
