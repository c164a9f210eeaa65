#include "engine/image_workers.h"

#include <utility>

namespace mgs {

std::vector<std::span<const float>> SplitImages(const Network& network,
                                                std::span<const float> values) {
  const size_t size = Elements(network.input().shape);
  if (values.size() % size != 0) {
    Fail("{} values are not a whole number of images of {}", values.size(), size);
  }
  std::vector<std::span<const float>> images;
  for (; !values.empty(); values = values.subspan(size)) images.push_back(values.first(size));
  return images;
}

ImageWorkers::ImageWorkers(const Network& network, Isa isa, int threads, size_t image_count) {
  const ThreadSplit split(threads, image_count);
  workers_.reserve(split.images);
  while (count() < split.images) {
    workers_.push_back({Executor(network), LayerContext(isa, split.within_image), {}});
  }
}

std::span<const float> ImageWorkers::Run(int worker, const Emulation& emulation,
                                         std::span<const float> image, const LayerWatcher& watch) {
  auto& [executor, context, counts] = workers_[worker];
  std::vector<Counts>& layer_counts = counts[&emulation];
  layer_counts.resize(emulation.plans().size());
  executor.SetInput(image);
  emulation.Run(executor, context, layer_counts, watch);
  return executor.output().floats();
}

std::vector<float> ImageWorkers::RunAll(const Emulation& emulation,
                                        const std::vector<std::span<const float>>& images,
                                        size_t output_size) {
  std::vector<float> outputs(images.size() * output_size);
  ParallelFor(images.size(), count(), [&](size_t image, int worker) {
    std::ranges::copy(Run(worker, emulation, images[image]), &outputs[image * output_size]);
  });
  return outputs;
}

std::vector<Counts> ImageWorkers::TakeCounts(const Emulation& emulation, int worker) {
  std::vector<Counts> counts = std::exchange(workers_[worker].counts[&emulation], {});
  counts.resize(emulation.plans().size());
  return counts;
}

std::vector<Counts> ImageWorkers::TakeCounts(const Emulation& emulation) {
  std::vector<Counts> totals(emulation.plans().size());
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
