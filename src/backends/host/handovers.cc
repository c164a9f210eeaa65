#include "backends/host/handovers.h"

namespace mgs {

Handovers::Handovers(const Network& network) : links_(network.layers().size()) {
  const Graph& graph = network.graph();
  std::vector<size_t> reads(graph.values.size());
  for (const ValueId id : graph.outputs) ++reads[id];
  for (const Node& node : graph.nodes) {
    for (const ValueId id : node.inputs) {
      if (id != kNoValue) ++reads[id];
    }
  }
  std::vector<Link*> link_from(graph.values.size());
  for (size_t step = 0; step < network.steps().size(); ++step) {
    const std::optional<size_t> index = network.steps()[step].layer;
    if (!index || !network.layers()[*index].shape.window) continue;
    const Layer& conv = network.layers()[*index];
    const ValueId input = conv.operands[kLaneOperand].value;
    if (Link* link = link_from[input]; link != nullptr && reads[input] == 1) {
      link->taker = *index;
      link->step = step;
    }
    if (!conv.node->Has(kIntegerResult)) link_from[conv.node->outputs[0]] = &links_[*index];
  }
}

std::optional<size_t> Handovers::TakerOf(size_t giver, size_t end, const Wanted& wanted) const {
  const Link& link = links_[giver];
  if (link.step >= end) return {};
  if (wanted.layers.empty()) return link.taker;
  const LayerWanted& asked = wanted.layers[link.taker];
  if (asked.statistics != LayerWanted::Statistics::kNone || !asked.errors_under.empty()) return {};
  return link.taker;
}

const Handover& Handovers::Between(size_t index, const LoadedLayer& giver,
                                   const LoadedLayer& taker) const {
  Link& link = links_[index];
  std::call_once(link.is_made, [&] {
    link.handover = std::make_unique<Handover>(giver.layout(), taker.layout().planes.value(),
                                               taker.input_rule().value());
  });
  return *link.handover;
}

}  // namespace mgs
