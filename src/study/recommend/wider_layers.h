// Finds the few layers that are worth operands twice as wide as their unit's, in several passes.
//
// A layer's *noise* is the squared error of the network's outputs, on a few calibration samples,
// when just one of its operands is narrow. Those of different operands add up, roughly.
#pragma once

#include <map>

#include "study/probes/error_sources.h"
#include "study/recommend/evidence.h"

namespace mgs {

class WiderLayers {
 public:
  // `shares` are each layer's of the energy. All ranks use it together.
  WiderLayers(Workload& workload, std::vector<double> shares, size_t most_layers);

  // The same arithmetic with rules for those layers. Nothing if none is worth it.
  std::optional<Arithmetic> For(const Arithmetic& narrow);

 private:
  struct Operand {
    // Clang 14 takes the 0 in a defaulted comparison for a pointer.
    auto operator<=>(const Operand&) const = default;  // NOLINT(modernize-use-nullptr)

    size_t layer;
    bool is_weight;
    int bits;
  };

  std::vector<size_t> Suspects(const Arithmetic& narrow,
                               const std::vector<LayerSetup>& setups) const;
  double NoiseOf(const Operand& operand, Numerics numerics, CalibrationMethod method);

  Workload& workload_;
  const std::vector<double> shares_;
  const size_t most_layers_;
  std::optional<OutputErrors> errors_;
  std::map<Operand, double> noises_;
};

}  // namespace mgs
