#include "study/probes/noise_floor.h"

namespace mgs {
namespace {

// In both directions, so that no normalisation undoes it. The step is far below any operand's
// rounding, but a single bit would flip too few roundings of a small model to show the effect.
QuantizedNetwork Nudged(QuantizedNetwork quantized) {
  for (size_t index = 0; index < quantized.layers.size(); ++index) {
    std::shared_ptr<const QuantizedLayer>& own = quantized.layers[index];
    QuantizedLayer layer =
        own ? *own
            : QuantizedLayer{.numerics = {.format = Format::kFp32},
                             .stage = quantized.network->layers()[index].fp32_stage};
    for (size_t channel = 0; channel < layer.stage.scale.size(); ++channel)
      layer.stage.scale[channel] *= channel % 2 == 0 ? 1 + 0x1p-16F : 1 - 0x1p-16F;
    own = std::make_shared<const QuantizedLayer>(std::move(layer));
  }
  return quantized;
}

}  // namespace

std::optional<NoiseFloor> MeasureNoiseFloor(const Probe& probe, const Emulation& emulation,
                                            const Metrics& results) {
  const Workload& workload = probe.workload();
  const Task& task = workload.task();
  if (!task.has_noise_floor() || !AnyIsEmulated(emulation.setups())) return {};
  workload.monitor().on_status("Measuring the noise floor");
  const Emulation exact = emulation.Exact();
  const Emulation twin(workload.backend().Load(Nudged(exact.program().quantized())),
                       exact.setups());

  std::vector<Tally> tallies(probe.size());
  const auto run = [&](size_t first, size_t end, Workspace& workspace) {
    std::vector<BatchItem> batch = BatchOf(probe.feeds(), first, end);
    const std::vector<Ran> baselines = exact.Run(workspace, batch, {.is_baseline = true});
    for (size_t i = 0; i < batch.size(); ++i) batch[i].baseline = &baselines[i];
    const std::vector<Ran> twins = twin.Run(workspace, batch, task.Wants());
    for (size_t i = 0; i < batch.size(); ++i)
      tallies[first + i] = task.Score({twins[i], baselines[i]});
  };
  ForEachBatch(exact.program(), probe.size(), Speed::kFastest, run);
  Tally total;
  for (const Tally& tally : tallies) total += tally;
  return task.FloorOfTwins(total, probe.size(), results);
}

}  // namespace mgs
