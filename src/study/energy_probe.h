// Prices a network on operands that it really has.
//
// The operands come from a *probe*: a pass of its own over a few inputs, with exact sums. So the
// figures do not depend on threads, ranks or a resumed journal, and one probe serves every
// accumulator of a quantization.
#pragma once

#include <vector>

#include "cost/energy.h"
#include "study/workload.h"

namespace mgs {

inline size_t ProbedInputs(const Task& task) { return SamplesWorth(task, 8); }

// Checks the options, and loads the table.
EnergyModel LoadEnergyModel(const EnergyOptions& options);
// Fails if a unit was asked for that fits none of these layers, or that the table lacks.
void CheckUnitIsUsed(const EnergyModel& model, std::span<const LayerSetup> setups);

// The dot products of each layer; empty for those that are not emulated.
using NetworkSample = std::vector<DotSample>;

class EnergyProbe {
 public:
  // Loads inputs that are spread over the data set, or a stream's first. Those of a stream must be
  // loaded before any other pass has read it.
  explicit EnergyProbe(const Workload& workload);

  // The positions of its inputs in the data set.
  const std::vector<size_t>& positions() const { return positions_; }
  size_t inputs() const { return feeds_.size(); }
  const std::vector<Feed>& feeds() const { return feeds_; }

  NetworkSample Sample(const Emulation& emulation) const;
  // `sample` is of the same quantization.
  std::vector<LayerToPrice> Layers(const std::vector<LayerSetup>& setups,
                                   const NetworkSample& sample) const;
  // Whether any layer has a unit, so that a sample is worth taking.
  bool Prices(const std::vector<LayerSetup>& setups) const;
  NetworkEnergy Price(const std::vector<LayerSetup>& setups, const NetworkSample& sample) const;
  NetworkEnergy Price(const Emulation& emulation) const;

 private:
  const Workload& workload_;
  std::vector<size_t> positions_;
  std::vector<Feed> feeds_;
};

}  // namespace mgs
