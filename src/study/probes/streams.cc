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

bool HasUnit(const LayerSetup& setup) { return setup.emulated && PlainestUnit(setup.numerics); }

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
                                 const std::vector<std::string>& names) {
  const std::vector<Layer>& layers = network.layers();
  std::set<size_t> chosen;
  for (const std::string& name : names) {
    std::string problem;
    std::vector<size_t> found;
    for (const size_t index : LayersNamed(network, name)) {
      const Node& node = *layers[index].node;
      if (HasLongOperands(setups[index].numerics)) {
        Fail("--layer '{}': {} has operands of more than {} bits, which the RTL does not take",
             name, node.Label(), kMostShortBits);
      }
      if (HasUnit(setups[index])) {
        found.push_back(index);
      } else {
        problem = fmt::format(
            "{} runs as {}, but the RTL needs mgs, counter, wide, or clip or wrap without flushes, "
            "on integers or FP8",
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
                         const ExportOptions& options, size_t most_samples) {
  const std::vector<size_t> chosen =
      ChooseLayers(workload.network(), emulation.setups(), options.layers);
  Dataset data = workload.OpenInputs();
  // The draws are over all of these.
  const size_t count = data.CountUpTo(std::min(workload.limit(), most_samples));
  SampleLoop loop(workload, std::move(data), 0, count);
  const std::vector<uint64_t> dots = ShareOut(workload.network(), chosen, options);
  DrawnStreams drawn;
  Wanted wanted{.layers = std::vector<LayerWanted>(emulation.setups().size())};
  for (const size_t index : chosen) {
    const Layer& layer = workload.network().layers()[index];
    wanted.layers[index].dots =
        Draw(dots[drawn.streams.size()], loop.total() * layer.shape.outputs(), options.seed, index);
    const std::array<QuantizedOperand, 2>& operands = emulation.layer(index)->operands;
    drawn.streams.push_back({&layer, emulation.setups()[index].numerics,
                             operands[layer.weight_side()].Multiplied(),
                             operands[layer.activation_side()].Multiplied()});
  }

  // For each stream, its weights and then its activations.
  using Operands = std::vector<std::vector<int16_t>>;
  const auto work = [&](const Batch& batch, std::span<Operands> results) {
    const std::vector<Ran> all = batch.Run(emulation, wanted);
    for (size_t i = 0; i < all.size(); ++i) {
      for (const size_t index : chosen) {
        const ListedDots& listed = all[i].layers[index].dots;
        results[i].emplace_back(listed.w.begin(), listed.w.end());
        results[i].emplace_back(listed.x.begin(), listed.x.end());
      }
    }
  };
  loop.Run<Operands>(work, [&](const SampleInfo& sample, const Operands& operands) {
    if (!drawn.Add(sample)) return;
    for (size_t i = 0; i < chosen.size(); ++i) {
      OperandStream& stream = drawn.streams[i];
      stream.w.insert(stream.w.end(), operands[2 * i].begin(), operands[2 * i].end());
      stream.x.insert(stream.x.end(), operands[2 * i + 1].begin(), operands[2 * i + 1].end());
    }
  });
  for (const OperandStream& stream : drawn.streams) {
    if (stream.w.empty() && workload.ranks().is_root())
      Fail("{}: all its dot products fell on unreadable images", stream.layer->node->Label());
  }
  return drawn;
}

}  // namespace mgs
