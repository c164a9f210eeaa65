#pragma once

#include "backends/gpu/device_network.h"
#include "backends/gpu/station_pool.h"
#include "backends/host/host_program.h"

namespace mgs::gpu {

// Its workspaces are the host's, for the steps that run there.
class GpuProgram : public Program {
 public:
  // The backend owns `stations`.
  GpuProgram(const std::shared_ptr<const Backend>& backend, const QuantizedNetwork& quantized,
             Gpu& gpu, StationPool& stations, std::shared_ptr<const DeviceNetwork> shared);

  std::vector<Ran> Run(Workspace& workspace, std::span<const BatchItem> batch,
                       std::span<const LayerSetup> setups, const Wanted& wanted) const override;
  std::vector<Counts> RunInPlace(const DeviceAddresses& tensors,
                                 std::span<const LayerSetup> setups) const override;
  std::unique_ptr<Walk> StartWalk(std::span<const Feed> samples) const override;
  std::unique_ptr<PairTotals> NewPairTotals() const override { return host_.NewPairTotals(); }

  Gpu& gpu() const { return gpu_; }
  const DeviceNetwork& shared() const { return *shared_; }
  const HostProgram& host() const { return host_; }
  bool RunsOnDevice(size_t layer, std::span<const LayerSetup> setups, const Wanted& wanted) const;
  // Of a layer that does.
  const DeviceLayer& LayerOf(size_t index) const {
    return quantized_layers_[index] ? *quantized_layers_[index] : *shared_->InFp32(index);
  }

  // With the host's versions of the programs that are tried.
  static Wanted ForHost(Wanted wanted);
  // Throws the error that the CPU has for a sample on which a kernel gave a Fault.
  [[noreturn]] void Explain(Workspace& workspace, const BatchItem& item,
                            std::span<const LayerSetup> setups, const Wanted& wanted) const;

 private:
  Gpu& gpu_;
  StationPool& stations_;
  const std::shared_ptr<const DeviceNetwork> shared_;
  const HostProgram host_;
  std::vector<std::unique_ptr<const DeviceLayer>> quantized_layers_;
};

}  // namespace mgs::gpu
