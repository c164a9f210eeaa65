#include "backends/host/host_backend.h"

#include <algorithm>

#include "backends/host/host_program.h"

namespace mgs {
namespace {

// A long sequence's scores and logits rival the weights in size, and have work for any number of
// threads.
bool IsTooLargeToRunSideBySide(const Network& network, int threads) {
  constexpr uint64_t kSmallBytes = 1 << 26;
  return network.graph().reads_tokens &&
         threads * network.slot_bytes() > std::max(kSmallBytes, network.weight_bytes() / 4);
}

// A small network takes little longer to run than a sample takes to hand out. Each thread still
// gets many batches, so that all end together.
size_t BatchSize(const Network& network, size_t samples_of_thread) {
  constexpr uint64_t kWorkOfBatch = 1 << 24;
  constexpr size_t kLeastBatches = 8;
  constexpr size_t kMostInBatch = 8;
  uint64_t work = network.slot_bytes() + 1;
  for (const Layer& layer : network.layers()) work += layer.shape.macs();
  return std::clamp<size_t>(
      std::min<uint64_t>(kWorkOfBatch / work, samples_of_thread / kLeastBatches), 1, kMostInBatch);
}

class Host : public Backend {
 public:
  explicit Host(Device device) : device_(std::move(device)) {}

  Execution execution() const override {
    return {NameOf(device_.isa), device_.threads, device_.backend_name};
  }

  std::shared_ptr<const Program> Load(QuantizedNetwork quantized) const override {
    return std::make_shared<HostProgram>(shared_from_this(), std::move(quantized),
                                         *device_.multiplier);
  }

  // Whole samples side by side scale best. With few samples, the threads share each one's layers.
  Crew CrewFor(const Network& network, size_t samples, Speed speed) const override {
    const int threads = device_.threads;
    const bool is_side_by_side =
        2 * samples > static_cast<size_t>(threads) && !IsTooLargeToRunSideBySide(network, threads);
    const int workers = is_side_by_side ? threads : 1;
    const Isa isa = speed == Speed::kFastest ? SimdTargets().front() : device_.isa;
    Crew crew{BatchSize(network, samples / workers)};
    while (std::ssize(crew.workspaces) < workers)
      crew.workspaces.push_back(std::make_unique<HostWorkspace>(network, isa, threads / workers));
    return crew;
  }

 private:
  const Device device_;
};

}  // namespace

std::shared_ptr<const Backend> HostBackend(Device device) {
  return std::make_shared<Host>(std::move(device));
}

}  // namespace mgs
