#include "study/noise_floor.h"

#include <algorithm>

#include "engine/image_workers.h"
#include "tasks/language.h"

namespace mgs {

std::optional<NoiseFloor> MeasureNoiseFloor(const Workload& workload, std::span<const Feed> inputs,
                                            const Emulation& emulation, const Metrics& results) {
  const std::optional<double> tokens = ValueOf(results, "tokens");
  const std::vector<LayerSetup> setups = WithExactSums(emulation.setups());
  if (!tokens || std::ranges::none_of(setups, &LayerSetup::emulated)) return {};
  workload.monitor().on_status("Measuring the noise floor");
  const Emulation exact(emulation, setups);
  Emulation twin(emulation, setups);
  twin.Nudge();
  const int threads = workload.device().threads;
  // All targets give the same bits, so the fastest serves even under --isa reference.
  ImageWorkers workers(workload.network(), SimdTargets().front(), threads, 0);
  Tally tally;
  for (const Feed& feed : inputs) {
    const std::span<const float> output = workers.Run(0, exact, feed);
    const std::vector<float> baseline(output.begin(), output.end());
    tally += workload.task().Score({workers.Run(0, twin, feed), baseline, feed, {}, threads});
  }
  return FloorOfTwins(tally, inputs.size(), static_cast<uint64_t>(*tokens));
}

}  // namespace mgs
