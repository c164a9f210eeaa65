#include "backends/host/host_backend.h"

#include <algorithm>

#include "backends/host/host_program.h"
#include "numerics/settings.h"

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
  explicit Host(const Execution& execution)
      : isa_(ResolveIsa(execution.isa)),
        threads_(ResolveThreads(execution.threads)),
        batch_(execution.batch) {
    CheckRange("--batch", batch_, 0, INT32_MAX);
  }

  Execution execution() const override { return {NameOf(isa_), threads_, "cpu", batch_}; }

  std::shared_ptr<const Program> Load(QuantizedNetwork quantized) const override {
    return std::make_shared<HostProgram>(shared_from_this(), std::move(quantized));
  }

  // Whole samples side by side scale best. With few samples, the threads share each one's layers.
  Crew CrewFor(const Network& network, size_t samples, Speed speed) const override {
    const int threads = threads_;
    const bool is_side_by_side =
        2 * samples > static_cast<size_t>(threads) && !IsTooLargeToRunSideBySide(network, threads);
    const int workers = is_side_by_side ? threads : 1;
    const Isa isa = speed == Speed::kFastest ? SimdTargets().front() : isa_;
    Crew crew{batch_ != 0 ? batch_ : BatchSize(network, samples / workers)};
    while (std::ssize(crew.workspaces) < workers)
      crew.workspaces.push_back(std::make_unique<HostWorkspace>(network, isa, threads / workers));
    return crew;
  }

 private:
  const Isa isa_;
  const int threads_;
  const int batch_;
};

}  // namespace

std::shared_ptr<const Backend> HostBackend(const Execution& execution) {
  return std::make_shared<Host>(execution);
}

}  // namespace mgs
