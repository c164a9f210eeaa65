#include "study/probes/noise_floor.h"

namespace mgs {

std::optional<NoiseFloor> MeasureNoiseFloor(const Probe& probe, const Emulation& emulation,
                                            const Metrics& results) {
  const Workload& workload = probe.workload();
  const Task& task = workload.task();
  if (!task.has_noise_floor() || !AnyIsEmulated(emulation.setups())) return {};
  workload.monitor().on_status("Measuring the noise floor");
  const Emulation exact = emulation.Exact();
  Wanted of_twin = task.Wants();
  of_twin.is_nudged = true;

  std::vector<BatchItem> items = probe.items();
  std::vector<Tally> tallies(probe.size());
  const auto run = [&](size_t first, size_t end, Workspace& workspace) {
    const std::span batch = std::span(items).subspan(first, end - first);
    const std::vector<Ran> baselines = exact.Run(workspace, batch, {.is_baseline = true});
    for (size_t i = 0; i < batch.size(); ++i) batch[i].baseline = &baselines[i];
    const std::vector<Ran> twins = exact.Run(workspace, batch, of_twin);
    for (size_t i = 0; i < batch.size(); ++i)
      tallies[first + i] = task.Score({twins[i], baselines[i]});
  };
  ForEachBatch(exact.program(), probe.size(), Speed::kFastest, run);
  Tally total;
  for (const Tally& tally : tallies) total += tally;
  return task.FloorOfTwins(total, probe.size(), results);
}

}  // namespace mgs
