#pragma once

#include <memory>
#include <mutex>
#include <vector>

#include "backends/host/executor.h"
#include "backends/host/handovers.h"
#include "backends/host/loaded_layer.h"
#include "program/program.h"

namespace mgs {

struct HostWorkspace : Workspace {
  HostWorkspace(const Network& network, Isa isa, int threads)
      : executor(network), context(isa, threads) {}

  Executor executor;
  LayerContext context;
};

class HostProgram : public Program {
 public:
  HostProgram(std::shared_ptr<const Backend> backend, QuantizedNetwork quantized);

  std::vector<Ran> Run(Workspace& workspace, std::span<const BatchItem> batch,
                       std::span<const LayerSetup> setups, const Wanted& wanted) const override;
  std::unique_ptr<Walk> StartWalk(std::span<const Feed> samples) const override;
  std::unique_ptr<PairTotals> NewPairTotals() const override;

  // For a back end that leaves some steps to the host. Their inputs are in the executor's slots.
  Ran EmptyResults(const Wanted& wanted) const;
  void RunSteps(HostWorkspace& workspace, size_t first, size_t end, const BatchItem& item,
                std::span<const LayerSetup> setups, const Wanted& wanted, Ran& ran) const;
  // Gives a sample that stops the rest of its results.
  void Stop(const BatchItem& item, const Wanted& wanted, Ran& ran) const;

 private:
  class Abreast;
  // Each is loaded when it first runs, since some programs only ever have one layer tried.
  struct Slot {
    std::once_flag is_loaded;
    std::unique_ptr<const LoadedLayer> layer;
  };

  const LoadedLayer& Loaded(size_t index) const;
  Ran RunSample(HostWorkspace& workspace, const BatchItem& item, std::span<const LayerSetup> setups,
                const Wanted& wanted) const;
  // Returns the differences of the programs that are tried.
  std::vector<std::vector<ChannelDifference>> RunFp32Layer(size_t index, const OutputStage& stage,
                                                           const LayerWanted& wanted,
                                                           const OperandTensors& operands,
                                                           LayerContext& context,
                                                           Tensor& output) const;

  mutable std::vector<Slot> slots_;
  const Handovers handovers_;
};

}  // namespace mgs
