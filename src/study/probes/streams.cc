#include "study/probes/streams.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <set>

#include "cost/units.h"
#include "numerics/settings.h"
#include "settings/layer_rules.h"
#include "study/probes/probe.h"

namespace mgs {
namespace {

// A unit that was named, and does not fit, is found out later.
std::optional<Unit> UnitOf(const LayerSetup& setup, const EnergyModel& model) {
  if (!setup.emulated) return {};
  const std::optional<Unit> unit = model.UnitFor(setup.numerics);
  return unit || model.array ? unit : PlainestUnit(setup.numerics);
}

// About `dots` dot products' worth of whole tiles, in short runs. A stripe in SRAM may be cut
// short, since nothing but the addresses depends on its length.
WantedTiles DrawTiles(const Schedule& schedule, uint64_t outputs, uint64_t dots, size_t samples,
                      uint32_t seed, size_t layer) {
  constexpr size_t kRun = 4;
  constexpr size_t kShortestStripe = 4;
  const TilePlace usual = schedule.TileAt(0);
  size_t positions = usual.positions;
  if (schedule.array().partial_sums == PartialSums::kSram)
    positions = std::min(positions, std::max<size_t>(dots / usual.channels, kShortestStripe));
  const size_t count = std::max<size_t>(dots / (usual.channels * positions), 1);
  const size_t run = schedule.array().weights_stay() ? 1 : std::min(kRun, count);
  const size_t runs_in_sample = CeilDiv(schedule.tiles(), run);
  WantedTiles wanted(schedule, outputs);
  for (const uint64_t drawn : Draw(count / run, samples * runs_in_sample, seed, layer)) {
    const size_t first = drawn % runs_in_sample * run;
    for (size_t tile = first; tile < std::min(first + run, schedule.tiles()); ++tile) {
      TilePlace place = schedule.TileAt(tile);
      if (place.positions > positions) {
        place.first_position += Draw(1, place.positions - positions + 1, seed + drawn, layer)[0];
        place.positions = positions;
      }
      wanted.Add(drawn / runs_in_sample, place);
    }
  }
  return wanted;
}

// How many dot products each of the chosen layers gets.
std::vector<uint64_t> ShareOut(const Network& network, const std::vector<size_t>& chosen,
                               const ExportOptions& options) {
  double all_macs = 0;
  for (const size_t index : chosen)
    all_macs += static_cast<double>(network.layers()[index].shape.macs());
  std::vector<uint64_t> dots;
  for (const size_t index : chosen) {
    const LayerShape& shape = network.layers()[index].shape;
    const double fraction = static_cast<double>(options.max_macs) / all_macs;
    const uint64_t share = options.proportional
                               ? std::llround(fraction * static_cast<double>(shape.outputs()))
                               : options.max_macs / chosen.size() / shape.length;
    dots.push_back(std::max<uint64_t>(share, 1));
  }
  return dots;
}

}  // namespace

std::vector<size_t> ChooseLayers(const Network& network, const std::vector<LayerSetup>& setups,
                                 const std::vector<std::string>& names, const EnergyModel& model) {
  const std::vector<Layer>& layers = network.layers();
  std::set<size_t> chosen;
  for (const std::string& name : names) {
    std::string problem;
    std::vector<size_t> found;
    for (const size_t index : LayersNamed(network, name)) {
      const Node& node = *layers[index].node;
      if (HasLongOperands(OfOnePass(setups[index].numerics))) {
        Fail("--layer '{}': {} has operands of more than {} bits, which the RTL does not take",
             name, node.Label(), kMostShortBits);
      }
      if (UnitOf(setups[index], model)) {
        found.push_back(index);
      } else {
        problem = fmt::format(
            "{} runs as {}, but the RTL needs mgs, counter, wide, or clip or wrap without flushes, "
            "on integers or FP8. With lanes it needs mgs, counter or wide on integers, or kulisch",
            node.Label(), Describe(setups[index].numerics));
      }
    }
    if (found.empty()) Fail("--layer '{}': {}", name, problem);
    const auto runs_mgs = [&](size_t index) { return IsMgs(setups[index].numerics); };
    if (std::ranges::any_of(found, runs_mgs)) std::erase_if(found, std::not_fn(runs_mgs));
    chosen.insert(found.begin(), found.end());
  }
  return {chosen.begin(), chosen.end()};
}

DrawnStreams DrawStreams(const Workload& workload, const Emulation& emulation,
                         const ExportOptions& options, const EnergyModel& model,
                         size_t most_samples) {
  const std::vector<size_t> chosen =
      ChooseLayers(workload.network(), emulation.setups(), options.layers, model);
  Dataset data = workload.OpenInputs();
  // The draws are over all of these.
  const size_t count = data.CountUpTo(std::min(workload.limit(), most_samples));
  SampleLoop loop(workload, std::move(data), 0, count);
  const std::vector<uint64_t> dots = ShareOut(workload.network(), chosen, options);
  DrawnStreams drawn;
  Wanted wanted{.layers = std::vector<LayerWanted>(emulation.setups().size())};
  const auto is_for_arrays = [&](size_t index) {
    return UnitOf(emulation.setups()[index], model).value().is_for_arrays();
  };
  drawn.has_tiles = is_for_arrays(chosen.front());
  std::vector<WantedTiles> tiles;
  for (const size_t index : chosen) {
    const Layer& layer = workload.network().layers()[index];
    const uint64_t count = dots[drawn.streams.size()];
    if (is_for_arrays(index) != drawn.has_tiles)
      FailUsage(
          "--layer: some of these layers have lanes and some have none, so export them apart");
    if (drawn.has_tiles) {
      const Schedule schedule(layer.shape, emulation.setups()[index].numerics, model.machine());
      tiles.push_back(
          DrawTiles(schedule, layer.shape.outputs(), count, loop.total(), options.seed, index));
    }
    wanted.layers[index].dots =
        drawn.has_tiles ? tiles.back().Dots()
                        : Draw(count, loop.total() * layer.shape.outputs(), options.seed, index);
    const std::array<QuantizedOperand, 2>& operands = emulation.layer(index)->operands;
    const Numerics& numerics = emulation.setups()[index].numerics;
    const auto [w_range, x_range] =
        RangesInPasses(numerics, operands[layer.weight_side()].Multiplied(),
                       operands[layer.activation_side()].Multiplied());
    drawn.streams.push_back({&layer, OfOnePass(numerics), w_range, x_range});
  }

  // For each stream, its weights and then its activations.
  using Operands = std::vector<std::vector<int16_t>>;
  const auto work = [&](const Batch& batch, std::span<Operands> results) {
    const std::vector<Ran> all = batch.Run(emulation, wanted);
    for (size_t i = 0; i < all.size(); ++i) {
      emulation.CheckNotStopped(all[i], wanted);
      for (const size_t index : chosen) {
        const ListedDots listed =
            InPasses(all[i].layers[index].dots, emulation.setups()[index].numerics);
        results[i].emplace_back(listed.w.begin(), listed.w.end());
        results[i].emplace_back(listed.x.begin(), listed.x.end());
      }
    }
  };
  loop.Run<Operands>(work, [&](const SampleInfo& sample, const Operands& operands) {
    if (!drawn.Add(sample)) return;
    for (size_t i = 0; i < chosen.size(); ++i) {
      OperandStream& stream = drawn.streams[i];
      if (drawn.has_tiles) {
        const auto widened = [](const auto& codes) {
          return std::vector<int32_t>(codes.begin(), codes.end());
        };
        const ListedDots listed{.w = widened(operands[2 * i]), .x = widened(operands[2 * i + 1])};
        for (Tile& tile : tiles[i].TilesOf(sample.position, listed))
          stream.tiles.push_back(std::move(tile));
        continue;
      }
      stream.w.insert(stream.w.end(), operands[2 * i].begin(), operands[2 * i].end());
      stream.x.insert(stream.x.end(), operands[2 * i + 1].begin(), operands[2 * i + 1].end());
    }
  });
  for (const OperandStream& stream : drawn.streams) {
    if (stream.w.empty() && stream.tiles.empty() && workload.ranks().is_root())
      Fail("{}: all its dot products fell on unreadable images", stream.layer->node->Label());
  }
  return drawn;
}

}  // namespace mgs
