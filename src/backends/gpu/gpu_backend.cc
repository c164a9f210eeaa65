#include "backends/gpu/gpu_backend.h"

#include <algorithm>

#include "backends/gpu/gpu_program.h"

namespace mgs::gpu {
namespace {

class OnGpu : public Backend {
 public:
  OnGpu(Gpu& gpu, std::shared_ptr<const Backend> host)
      : gpu_(gpu), host_(std::move(host)), stations_(gpu) {}

  Execution execution() const override {
    Execution own = host_->execution();
    own.backend = gpu_.info().backend;
    return own;
  }

  std::shared_ptr<const Program> Load(QuantizedNetwork quantized) const override {
    return std::make_shared<GpuProgram>(shared_from_this(), quantized, gpu_, stations_,
                                        Shared(*quantized.network));
  }

  Crew CrewFor(const Network& network, size_t samples, Speed speed) const override {
    Crew crew = host_->CrewFor(network, samples, speed);
    if (host_->execution().batch == 0)
      crew.batch =
          std::clamp<size_t>(CeilDiv(samples, crew.workspaces.size()), 1, BatchThatFits(network));
    return crew;
  }

  size_t SamplesToKeepBusy() const override { return size_t{16} * threads(); }

  std::vector<std::string> NotesOn(const Network& network) const override {
    std::set<std::string> left;
    for (const auto& [node, layer] : network.steps()) {
      if (layer ? !DeviceLayer::Fits(network, network.layers()[*layer])
                : !PlanOperator(network.graph(), *node))
        left.insert(node->source_op.empty() ? node->op : node->source_op);
    }
    std::string list;
    for (const std::string& op : left) list += (list.empty() ? "" : ", ") + op;
    if (list.empty()) return {};
    return {
        fmt::format("--backend: {} has no kernel for this model's {}, so each batch goes to the "
                    "CPU and back there",
                    gpu_.info().backend, list)};
  }

 private:
  // Larger batches than these gain little, and each thread holds one in the host's memory.
  size_t BatchThatFits(const Network& network) const {
    const size_t most_samples = gpu_.abilities().is_cpu ? 16 : 512;
    constexpr uint64_t kMostBytes = uint64_t{640} << 20;
    // The codes and the measurements take about twice what the tensors do.
    const uint64_t room = gpu_.driver().FreeBytes() / (4 * StationPool::kMostStations);
    return std::clamp<uint64_t>(std::min(room, kMostBytes) / (network.slot_bytes() + 1), 1,
                                most_samples);
  }

  // It lasts only while a program does, which the network outlives.
  std::shared_ptr<const DeviceNetwork> Shared(const Network& network) const {
    const std::lock_guard lock(mutex_);
    std::shared_ptr<const DeviceNetwork> shared = networks_[&network].lock();
    if (!shared) networks_[&network] = shared = std::make_shared<DeviceNetwork>(gpu_, network);
    return shared;
  }

  Gpu& gpu_;
  const std::shared_ptr<const Backend> host_;
  mutable StationPool stations_;
  mutable std::mutex mutex_;
  mutable std::map<const Network*, std::weak_ptr<const DeviceNetwork>> networks_;
};

}  // namespace

std::shared_ptr<const Backend> GpuBackend(Gpu& gpu, std::shared_ptr<const Backend> host) {
  return std::make_shared<OnGpu>(gpu, std::move(host));
}

}  // namespace mgs::gpu
