#include "study/energy_probe.h"

#include <algorithm>

#include "engine/image_workers.h"
#include "numerics/settings.h"
#include "study/dot_draws.h"

namespace mgs {
namespace {

// Over all inputs. Long dot products vary less, so fewer of them will do.
size_t DotsToSample(size_t length) {
  constexpr size_t kLeastMacs = 1 << 13;
  constexpr size_t kMostMacs = 1 << 16;
  return std::clamp<size_t>(64, kLeastMacs / length, std::max<size_t>(kMostMacs / length, 16));
}

// A long layer's watcher gets the ranges of its bins, so the widths have to do.
CodeRange LongRange(CodeRange bins, int bits) {
  return bins.min < 0 ? CodeRange::Symmetric(bits) : CodeRange::Unsigned(bits);
}

}  // namespace

EnergyModel LoadEnergyModel(const EnergyOptions& options) {
  EnergyModel model{EnergyTable::Load(options.table), {}};
  if (!options.unit.empty()) model.unit = UnitNamed(options.unit);
  return model;
}

void CheckUnitIsUsed(const EnergyModel& model, std::span<const LayerSetup> setups) {
  if (!model.unit) return;
  const Unit unit = *model.unit;
  const auto fits = [&](const LayerSetup& setup) {
    return setup.emulated && Fits(unit, setup.numerics);
  };
  if (std::ranges::none_of(setups, fits)) {
    FailUsage("--unit: {} fits no layer; it needs {} operands and --acc {}, without flushes",
              unit.Name(), unit.is_fp8() ? "FP8" : "integer", NameOf(unit.policy()));
  }
  if (!model.table->Has(unit)) FailUsage("--unit: the energy table has no {}", unit.Name());
}

EnergyProbe::EnergyProbe(const Workload& workload) : workload_(workload) {
  Dataset data = workload.OpenInputs();
  const size_t most = ProbedInputs(workload.task());
  const bool is_stream = !data.size();
  const size_t total = data.CountUpTo(std::min(workload.limit(), is_stream ? most : SIZE_MAX));
  const size_t count = std::min(total, most);
  std::string problem;
  for (size_t position = 0; position < total && feeds_.size() < count; ++position) {
    // After an unreadable input, the next one takes its place.
    if (position < feeds_.size() * total / count) {
      data.Skip();
    } else if (Feed feed = workload.Load(data.Next().value(), problem); !feed.empty()) {
      feeds_.push_back(std::move(feed));
      positions_.push_back(position);
    }
  }
}

NetworkSample EnergyProbe::Sample(const Emulation& emulation) const {
  const std::vector<Layer>& layers = workload_.network().layers();
  const std::vector<LayerSetup> setups = WithExactSums(emulation.setups());
  const Emulation exact(emulation, setups);
  const Device& device = workload_.device();
  // All targets give the same codes, so the fastest serves even under --isa reference.
  ImageWorkers workers(workload_.network(), SimdTargets().front(), device.threads, feeds_.size());
  std::vector of_inputs(feeds_.size(), NetworkSample(layers.size()));
  ParallelFor(feeds_.size(), workers.count(), [&](size_t input, int worker) {
    const auto watch = [&](size_t index, const LayerCodes& codes, LayerContext& /*context*/) {
      if (!setups[index].emulated) return;
      const Layer& layer = layers[index];
      const Numerics& numerics = setups[index].numerics;
      DotSample& sample = of_inputs[input][index];
      sample = {layer.geometry.length,
                codes.ranges[layer.weight_side()],
                codes.ranges[layer.activation_side()],
                {},
                {}};
      if (codes.are_long()) {
        sample.w_range = LongRange(sample.w_range, numerics.weight_bits);
        sample.x_range = LongRange(sample.x_range, numerics.act_bits);
      }
      const size_t dots = CeilDiv(DotsToSample(sample.length), feeds_.size());
      for (const uint64_t output : Draw(dots, layer.geometry.outputs(), input, index))
        AppendOperands(codes, output, sample.w, sample.x);
      if (layer.weight_side() != kRowOperand) std::swap(sample.w, sample.x);
    };
    workers.Run(worker, exact, feeds_[input], watch);
  });
  NetworkSample all(layers.size());
  for (NetworkSample& of_input : of_inputs) {
    for (size_t index = 0; index < all.size(); ++index) {
      DotSample& next = of_input[index];
      next.w.insert(next.w.begin(), all[index].w.begin(), all[index].w.end());
      next.x.insert(next.x.begin(), all[index].x.begin(), all[index].x.end());
      all[index] = std::move(next);
    }
  }
  return all;
}

std::vector<LayerToPrice> EnergyProbe::Layers(const std::vector<LayerSetup>& setups,
                                              const NetworkSample& sample) const {
  std::vector<LayerToPrice> layers;
  for (size_t index = 0; index < setups.size(); ++index) {
    const bool is_sampled = !sample.empty() && !sample[index].w.empty();
    layers.push_back({setups[index].numerics, workload_.network().layers()[index].geometry.macs(),
                      is_sampled ? &sample[index] : nullptr});
  }
  return layers;
}

bool EnergyProbe::Prices(const std::vector<LayerSetup>& setups) const {
  return std::ranges::any_of(setups, [&](const LayerSetup& setup) {
    return setup.emulated && workload_.energy_model().UnitFor(setup.numerics);
  });
}

NetworkEnergy EnergyProbe::Price(const std::vector<LayerSetup>& setups,
                                 const NetworkSample& sample) const {
  return workload_.energy_model().Price(Layers(setups, sample), workload_.device().threads);
}

NetworkEnergy EnergyProbe::Price(const Emulation& emulation) const {
  return Price(emulation.setups(),
               Prices(emulation.setups()) ? Sample(emulation) : NetworkSample());
}

}  // namespace mgs
