#pragma once

#include <algorithm>
#include <vector>

#include "network/layer_setup.h"
#include "numerics/settings.h"
#include "program/measurements.h"

namespace mgs {

// The widths at which several setups run each layer under `mgs`. Its sums are the same at all of
// them, so one pass through the network can count for all.
class MgsWidths {
 public:
  void Include(const std::vector<LayerSetup>& setups) {
    widths_.resize(setups.size());
    for (size_t layer = 0; layer < setups.size(); ++layer) {
      const Numerics& numerics = setups[layer].numerics;
      if (IsMgs(numerics) && std::ranges::count(widths_[layer], numerics.acc_bits) == 0) {
        widths_[layer].push_back(numerics.acc_bits);
      }
    }
  }

  // For LayerWanted.
  const std::vector<int>& Of(size_t layer) const { return widths_[layer]; }

  // A layer's counts under included numerics, from its survey and the counts of the same pass.
  Counts CountsUnder(const Numerics& numerics, size_t layer, const RegisterSurvey& survey,
                     const Counts& of_pass) const {
    if (!IsMgs(numerics) || survey.counts.empty()) return of_pass;
    const auto width = std::ranges::find(widths_[layer], numerics.acc_bits);
    Counts counts = survey.counts[width - widths_[layer].begin()];
    counts.wide_overflows = of_pass.wide_overflows;  // the same at every width
    return counts;
  }

 private:
  std::vector<std::vector<int>> widths_;
};

}  // namespace mgs
