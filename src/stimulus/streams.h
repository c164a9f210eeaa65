// Samples the dot products that layers compute, as operand streams for hardware.
#pragma once

#include <array>
#include <string>
#include <vector>

#include "analysis/image_stream.h"

namespace mgs {

struct StreamOptions {
  std::vector<std::string> layers;  // names or patterns
  uint64_t max_macs = 1'000'000;
  uint32_t seed = 1;
};

// The sampled dot products of one layer, one after another.
struct OperandStream {
  size_t dots() const { return w.size() / layer->geometry.length; }

  const Layer* layer;
  Numerics numerics;
  CodeRange w_range;
  CodeRange x_range;
  std::vector<int16_t> w;
  std::vector<int16_t> x;
};

// The indices of the named layers. Fails unless each name has one that runs under `mgs`.
std::vector<size_t> ChooseLayers(const Network& network, const std::vector<LayerPlan>& plans,
                                 const std::vector<std::string>& names);

struct SampledStreams : ImageTally {
  std::vector<OperandStream> streams;
};

SampledStreams SampleStreams(const Study& study, const Emulation& emulation,
                             const StreamOptions& options, const Progress& progress);

}  // namespace mgs
