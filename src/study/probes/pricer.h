// Prices any accumulators of one quantization, on operands from passes over a probe with exact
// sums.
#pragma once

#include <map>

#include "cost/energy.h"
#include "study/probes/probe.h"

namespace mgs {

// How closely a price is worked out. A rough one follows fewer dot products, and takes the accesses
// of a split store from a few tiles, where the other counts them in every sum of the probe.
enum class Care { kRough, kFull };

class Pricer {
 public:
  Pricer(const Probe& probe, const Emulation& emulation)
      : probe_(probe), exact_(emulation.Exact()) {}

  // Of each layer; empty for those that are not emulated.
  const std::vector<ListedDots>& dots() const;
  // By the workload's model, with warnings of what its table lacks.
  NetworkPrice Price(const std::vector<LayerSetup>& setups) const;
  // `model` has an array of the same shape as the workload's.
  NetworkPrice Price(const std::vector<LayerSetup>& setups, const EnergyModel& model,
                     Care care) const;

 private:
  // These fill in the layers that run on array units.
  void AddTiles(const EnergyModel& model, std::span<LayerToPrice> layers) const;
  void AddHighAccesses(const EnergyModel& model, std::span<LayerToPrice> layers) const;

  const Probe& probe_;
  const Emulation exact_;
  // Both are listed when they are first needed. The tiles go by layer, lanes, taps and passes.
  mutable std::vector<ListedDots> dots_;
  mutable std::map<std::array<size_t, 5>, TileActivity> tiles_;
};

}  // namespace mgs
