// Draws some of the dot products that layers compute, as operand streams for hardware.
#pragma once

#include <string>
#include <vector>

#include "mgs/study.h"
#include "study/loop/sample_loop.h"

namespace mgs {

// The drawn dot products of one layer, one after another, and each by k. To a unit, each pass is a
// dot product of its own.
struct OperandStream {
  size_t dots() const { return w.size() / layer->shape.length; }

  const Layer* layer;
  Numerics numerics;
  CodeRange w_range;
  CodeRange x_range;
  std::vector<int16_t> w;
  std::vector<int16_t> x;
  std::vector<Tile> tiles;  // in their place, for an array unit
};

// The indices of the named layers. Fails unless each name has one for which there is an RTL unit.
// A pattern that matches layers under `mgs` takes only those.
std::vector<size_t> ChooseLayers(const Network& network, const std::vector<LayerSetup>& setups,
                                 const std::vector<std::string>& names, const EnergyModel& model);

struct DrawnStreams : SamplesRun {
  std::vector<OperandStream> streams;
  bool has_tiles = false;
};

DrawnStreams DrawStreams(const Workload& workload, const Emulation& emulation,
                         const ExportOptions& options, const EnergyModel& model,
                         size_t most_samples = SIZE_MAX);

}  // namespace mgs
