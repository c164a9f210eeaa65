// Takes many samples through a network on the host, up to one layer after another.
//
// Each sample has a *checkpoint*: the tensors that later steps still need. Where those of all
// samples would take too much memory, the checkpoints stay further back, and the steps in between
// run again when they are wanted. No result depends on that.
#pragma once

#include <functional>
#include <map>
#include <memory>

#include "backends/host/host_program.h"
#include "quantize/fitting/matrix.h"

namespace mgs::fitting {

class StagedRun {
 public:
  static constexpr uint64_t kMostKeptBytes = uint64_t{1} << 29;

  // The network and the samples outlive it. A layer must be final before a stop that follows it.
  StagedRun(const QuantizedNetwork& quantized, std::span<const Feed> samples, Workers workers,
            uint64_t most_kept_bytes = kMostKeptBytes);

  // It must not lie before the last stop.
  void StopAt(const Layer& layer);
  // The activations of that layer. They last until this worker's next call. Workers may ask for
  // different samples at once.
  const Tensor& InputOf(size_t sample, int worker);

 private:
  struct Checkpoint {
    size_t step = 0;
    std::map<ValueId, Tensor> tensors;  // empty at the start, where the feed has them
  };

  const QuantizedNetwork& quantized_;
  const Network& network_;
  const std::span<const Feed> samples_;
  const uint64_t most_kept_bytes_;
  std::vector<std::unique_ptr<HostWorkspace>> workspaces_;
  std::vector<Checkpoint> checkpoints_;
  std::map<size_t, LoadedLayer> loaded_;  // the layers between the checkpoints and the stop

  size_t stop_ = 0;  // a step
  ValueId input_ = kNoValue;
  std::vector<ValueId> to_keep_;  // none if they are too large
};

}  // namespace mgs::fitting
