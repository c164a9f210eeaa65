#include "backends/gpu/gpu_program.h"

#include <algorithm>
#include <numeric>

#include "backends/gpu/batch_run.h"

namespace mgs::gpu {
namespace {

// All samples are one batch, at a station of its own.
class DeviceWalk : public Walk {
 public:
  DeviceWalk(const GpuProgram& program, std::span<const Feed> samples)
      : program_(program),
        items_(Numbered(samples)),
        wanted_{.layers = std::vector<LayerWanted>(program.network().layers().size())},
        host_(program.network(), SimdTargets().front(), program.backend().threads()),
        station_(program.gpu()),
        run_(program, station_, host_, items_, {}, wanted_) {
    run_.UploadInputs();
  }
  DeviceWalk(const DeviceWalk&) = delete;
  DeviceWalk& operator=(const DeviceWalk&) = delete;
  ~DeviceWalk() override { station_.Abandon(); }

  std::vector<LayerMeasured> Advance(const LayerWanted& wanted) override {
    const std::vector<Network::Step>& steps = program_.network().steps();
    const size_t first = end_;
    const std::optional<size_t> current = next_;
    if (current) wanted_.layers[*current].tried = wanted.tried;
    if (current) ++end_;
    while (end_ < steps.size() && !steps[end_].layer) ++end_;
    next_ = end_ < steps.size() ? steps[end_].layer : std::nullopt;
    std::vector<LayerMeasured> measured;
    try {
      ExplainingMemory(program_.gpu().info(), [&] {
        run_.RunSteps(first, end_);
        if (next_) run_.MeasureOperands(*next_, wanted.statistics);
        for (Ran& ran : run_.Results()) {
          LayerMeasured& found = measured.emplace_back();
          if (next_) found.statistics = std::move(ran.layers[*next_].statistics);
          if (current) found.differences = std::move(ran.layers[*current].differences);
        }
      });
    } catch (const Fault& fault) {
      if (next_) wanted_.layers[*next_].statistics = wanted.statistics;
      program_.Explain(host_, items_[fault.sample], {}, wanted_);
    }
    if (current) wanted_.layers[*current].tried.clear();
    return measured;
  }

 private:
  const GpuProgram& program_;
  const std::vector<BatchItem> items_;
  Wanted wanted_;
  HostWorkspace host_;
  Station station_;
  BatchRun run_;
  size_t end_ = 0;              // of the steps that have run
  std::optional<size_t> next_;  // the layer at which the samples stand
};

}  // namespace

GpuProgram::GpuProgram(const std::shared_ptr<const Backend>& backend,
                       const QuantizedNetwork& quantized, Gpu& gpu, StationPool& stations,
                       std::shared_ptr<const DeviceNetwork> shared)
    : Program(backend, quantized),
      gpu_(gpu),
      stations_(stations),
      shared_(std::move(shared)),
      host_(backend, quantized),
      quantized_layers_(quantized.layers.size()) {
  for (size_t index = 0; index < quantized.layers.size(); ++index) {
    const DeviceLayer* in_fp32 = shared_->InFp32(index);
    if (in_fp32 == nullptr || !quantized.layers[index]) continue;
    quantized_layers_[index] = std::make_unique<DeviceLayer>(
        gpu, network(), in_fp32->layer(), in_fp32->arrangement(), quantized.layers[index].get());
  }
}

bool GpuProgram::RunsOnDevice(size_t layer, std::span<const LayerSetup> setups,
                              const Wanted& wanted) const {
  const auto has_kernel = [&](const Numerics& numerics) {
    return HasKernel(numerics, gpu_.abilities());
  };
  if (shared_->InFp32(layer) == nullptr ||
      (quantized().layers[layer] && !has_kernel(setups[layer].numerics)))
    return false;
  if (wanted.layers.empty()) return true;
  const LayerWanted& asked = wanted.layers[layer];
  // These list the codes of a few samples, which the host must have in any case.
  if (!asked.dots.empty() || asked.tensors || !asked.stores.empty()) return false;
  const auto numerics_of = [&](const Program* tried) {
    return tried->quantized().layers[layer]->numerics;
  };
  return std::ranges::all_of(asked.tried, has_kernel, numerics_of) &&
         std::ranges::all_of(asked.errors_under, has_kernel) &&
         (gpu_.abilities().has_doubles || (asked.tried.empty() && asked.errors_under.empty()));
}

Wanted GpuProgram::ForHost(Wanted wanted) {
  for (LayerWanted& layer : wanted.layers) {
    for (const Program*& tried : layer.tried)
      tried = &dynamic_cast<const GpuProgram&>(*tried).host_;
  }
  return wanted;
}

void GpuProgram::Explain(Workspace& workspace, const BatchItem& item,
                         std::span<const LayerSetup> setups, const Wanted& wanted) const {
  host_.Run(workspace, {&item, 1}, setups, ForHost(wanted));
  gpu_.FailSelfTest("an error that it found");
}

std::vector<Ran> GpuProgram::Run(Workspace& workspace, std::span<const BatchItem> batch,
                                 std::span<const LayerSetup> setups, const Wanted& wanted) const {
  // Where the host has all the real work, the transfers would only slow it.
  const bool any_is_emulated = AnyIsEmulated(setups);
  bool has_work = network().layers().empty();
  for (size_t layer = 0; layer < network().layers().size(); ++layer)
    has_work = has_work || ((!any_is_emulated || setups[layer].emulated) &&
                            RunsOnDevice(layer, setups, wanted));
  // Pair totals cannot leave out what follows the layer at which a sample stops.
  if (!has_work || (wanted.pair_totals != nullptr && MayStop(setups, wanted)))
    return host_.Run(workspace, batch, setups, ForHost(wanted));

  std::vector<Ran> all(batch.size());
  std::vector<size_t> running;  // places in the batch
  const auto run_part = [&](Station& station, size_t first, size_t count) {
    running.resize(count);
    std::iota(running.begin(), running.end(), first);
    // When some samples stop, the others start again without them.
    while (!running.empty()) {
      std::vector<BatchItem> items;
      items.reserve(running.size());
      for (const size_t place : running) items.push_back(batch[place]);
      BatchRun run(*this, station, dynamic_cast<HostWorkspace&>(workspace), items, setups, wanted);
      std::vector<Ran> results = run.RunAll();
      const bool any_has_stopped = std::ranges::any_of(results, &Ran::is_stopped);
      std::vector<size_t> unfinished;
      for (size_t i = 0; i < running.size(); ++i) {
        if (any_has_stopped && !results[i].is_stopped) unfinished.push_back(running[i]);
        all[running[i]] = std::move(results[i]);
      }
      running = std::move(unfinished);
    }
  };
  try {
    ExplainingMemory(gpu_.info(), [&] { stations_.Run(batch.size(), run_part); });
  } catch (const Fault& fault) {
    Explain(workspace, batch[running[fault.sample]], setups, wanted);
  }
  return all;
}

std::vector<Counts> GpuProgram::RunInPlace(const DeviceAddresses& tensors,
                                           std::span<const LayerSetup> setups) const {
  const Graph& graph = network().graph();
  HostWorkspace host(network(), SimdTargets().front(), backend().threads());
  Station station(gpu_, gpu_.driver().QueueOn(tensors.stream));
  const size_t most = std::clamp<size_t>(kMostElements / shared_->most_elements(), 1, kMostSamples);
  std::vector<Counts> totals(setups.size());
  const Wanted wanted;
  for (size_t first = 0; first < tensors.samples; first += most) {
    const std::vector<BatchItem> batch(std::min(most, tensors.samples - first));
    std::map<ValueId, Block> placed;
    const auto place = [&](ValueId id, uintptr_t address) {
      placed[id].memory = gpu_.driver().MemoryAt(address + first * BytesOfValue(graph.values[id]));
    };
    for (size_t i = 0; i < graph.inputs.size(); ++i) place(graph.inputs[i], tensors.inputs[i]);
    place(graph.outputs.front(), tensors.output);
    ExplainingMemory(gpu_.info(), [&] {
      BatchRun run(*this, station, host, batch, setups, wanted, placed);
      try {
        run.RunSteps(0, network().steps().size());
        for (const Ran& ran : run.Finish()) {
          for (size_t layer = 0; layer < totals.size(); ++layer) totals[layer] += ran.counts[layer];
        }
      } catch (const Fault& fault) {
        const Feed feed = std::move(run.Download(graph.inputs, fault.sample + 1).back());
        Explain(host, {&feed}, setups, wanted);
      }
    });
  }
  return totals;
}

std::unique_ptr<Walk> GpuProgram::StartWalk(std::span<const Feed> samples) const {
  return ExplainingMemory(gpu_.info(),
                          [&] { return std::make_unique<DeviceWalk>(*this, samples); });
}

}  // namespace mgs::gpu
