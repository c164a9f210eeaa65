#include "engine/image_workers.h"

#include <utility>

namespace mgs {
namespace {

// A long sequence's scores and logits rival the weights in size, and have work for any number of
// threads.
bool IsTooLargeToRunSideBySide(const Network& network, int threads) {
  constexpr uint64_t kSmallBytes = 1 << 26;
  return network.graph().reads_tokens &&
         threads * network.slot_bytes() > std::max(kSmallBytes, network.weight_bytes() / 4);
}

}  // namespace

ImageWorkers::ImageWorkers(const Network& network, Isa isa, int threads, size_t image_count)
    : network_(network) {
  const ThreadSplit split(threads, IsTooLargeToRunSideBySide(network, threads) ? 0 : image_count);
  workers_.reserve(split.images);
  while (count() < split.images) {
    workers_.push_back({Executor(network), LayerContext(isa, split.within_image), {}});
  }
}

std::span<const float> ImageWorkers::Run(int worker, const Emulation& emulation, const Feed& feed,
                                         const LayerWatcher& watch) {
  auto& [executor, context, counts] = workers_[worker];
  std::vector<Counts>& layer_counts = counts[&emulation];
  layer_counts.resize(emulation.setups().size());
  executor.SetInputs(feed);
  emulation.Run(executor, context, layer_counts, watch);
  return executor.output().floats();
}

std::vector<float> ImageWorkers::RunAll(const Emulation& emulation,
                                        const std::vector<std::span<const float>>& images,
                                        size_t output_size) {
  std::vector<float> outputs(images.size() * output_size);
  ParallelFor(images.size(), count(), [&](size_t image, int worker) {
    std::ranges::copy(Run(worker, emulation, FeedOf(network_, images[image])),
                      &outputs[image * output_size]);
  });
  return outputs;
}

std::vector<Counts> ImageWorkers::TakeCounts(const Emulation& emulation, int worker) {
  std::vector<Counts> counts = std::move(workers_[worker].counts[&emulation]);
  workers_[worker].counts.erase(&emulation);
  counts.resize(emulation.setups().size());
  return counts;
}

std::vector<Counts> ImageWorkers::TakeCounts(const Emulation& emulation) {
  std::vector<Counts> totals(emulation.setups().size());
  for (int worker = 0; worker < count(); ++worker) {
    const std::vector<Counts> counts = TakeCounts(emulation, worker);
    for (size_t layer = 0; layer < totals.size(); ++layer) totals[layer] += counts[layer];
  }
  return totals;
}

std::vector<uint64_t> ImageWorkers::StepTimes() const {
  std::vector<uint64_t> totals(workers_.front().executor.step_times().size());
  for (const Worker& worker : workers_) {
    for (size_t step = 0; step < totals.size(); ++step)
      totals[step] += worker.executor.step_times()[step];
  }
  return totals;
}

}  // namespace mgs
