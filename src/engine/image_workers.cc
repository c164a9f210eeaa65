#include "engine/image_workers.h"

namespace mgs {

ImageWorkers::ImageWorkers(const Network& network, Isa isa, int threads, size_t image_count) {
  const ThreadSplit split(threads, image_count);
  workers_.reserve(split.images);
  while (count() < split.images) {
    workers_.push_back({Executor(network), LayerContext(isa, split.within_image), {}});
  }
}

std::span<const float> ImageWorkers::Run(int worker, const Emulation& emulation,
                                         std::span<const float> image) {
  auto& [executor, context, counts] = workers_[worker];
  std::vector<Counts>& layer_counts = counts[&emulation];
  layer_counts.resize(emulation.plans().size());
  executor.SetInput(image);
  emulation.Run(executor, context, layer_counts);
  return executor.output().floats();
}

std::vector<Counts> ImageWorkers::LayerCounts(const Emulation& emulation) const {
  std::vector<Counts> totals(emulation.plans().size());
  for (const Worker& worker : workers_) {
    const auto found = worker.counts.find(&emulation);
    if (found == worker.counts.end()) continue;
    for (size_t layer = 0; layer < totals.size(); ++layer) totals[layer] += found->second[layer];
  }
  return totals;
}

}  // namespace mgs
