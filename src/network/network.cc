#include "network/network.h"

#include <algorithm>
#include <numeric>
#include <set>
#include <utility>

#include "ops/op.h"
#include "passes/ranges.h"

namespace mgs {

Network::Network(Graph prepared) : graph_(std::move(prepared)) {
  // Configs and setups address layers by name, and ONNX lets names repeat.
  std::set<std::string> names;
  std::map<std::string, int> copies;
  for (Node& node : graph_.nodes) {
    const std::string name = node.name;
    while (IsLayer(node) && !names.insert(node.name).second) {
      node.name = fmt::format("{}#{}", name, ++copies[name] + 1);
    }
    steps_.push_back({&node, IsLayer(node) ? std::optional(layers_.size()) : std::nullopt});
    // A graph that was built by hand lacks these shapes.
    if (IsLayer(node))
      graph_.values[node.outputs[0]].shape = layers_.emplace_back(graph_, node).shape.output_shape;
    arrives_quantized_ = arrives_quantized_ || IsQuantizer(node);
  }
  // A Round alone does not make a quantized model, since it may be part of preprocessing.
  const auto multiplies_codes = [&](const Layer& layer) {
    const Value& input = Operand(layer, layer.activation_side());
    return !input.constant && input.encoding && Operand(layer, layer.weight_side()).encoding;
  };
  if (graph_.rounds_activations && std::ranges::any_of(layers_, multiplies_codes))
    arrives_quantized_ = true;
  AssignSlots();
}

void Network::AssignSlots() {
  std::vector<size_t> reads_left(graph_.values.size());
  for (const Node& node : graph_.nodes) {
    for (const ValueId id : node.inputs) {
      if (id != kNoValue) ++reads_left[id];
    }
  }
  for (const ValueId id : graph_.outputs) ++reads_left[id];

  slots_.resize(graph_.values.size());
  std::vector<size_t> free;
  // Of the free ones that fit, the latest is likeliest to be in the cache. A small tensor in a
  // large slot would keep the next large one out.
  const auto assign = [&](ValueId id) {
    const int64_t size = Elements(graph_.values[id].shape);
    const auto merit = [&](size_t slot) {
      return slot_sizes_[slot] > 4 * size ? -1 : std::min(slot_sizes_[slot], size);
    };
    const auto best = std::ranges::max_element(free, {}, merit);
    if (best == free.end() || merit(*best) < 0) {
      slots_[id] = slot_sizes_.size();
      slot_sizes_.push_back(size);
      return;
    }
    slots_[id] = *best;
    free.erase(best);
    slot_sizes_[slots_[id]] = std::max(slot_sizes_[slots_[id]], size);
  };
  for (const ValueId id : graph_.inputs) assign(id);
  for (const Node& node : graph_.nodes) {
    ValueId overwritten = kNoValue;
    for (size_t input = 0; input < node.inputs.size() && overwritten == kNoValue; ++input) {
      const ValueId id = node.inputs[input];
      if (id != kNoValue && graph_.Constant(id) == nullptr && reads_left[id] == 1 &&
          MayOverwrite(graph_, node, input)) {
        overwritten = id;
      }
    }
    for (const ValueId id : node.outputs) {
      if (id != kNoValue && overwritten != kNoValue) slots_[id] = slots_[overwritten];
      if (id != kNoValue && overwritten == kNoValue) assign(id);
    }
    for (const ValueId id : node.inputs) {
      if (id != kNoValue && --reads_left[id] == 0 && graph_.Constant(id) == nullptr &&
          id != overwritten)
        free.insert(free.begin(), slots_[id]);
    }
  }
}

size_t Network::output_elements() const {
  size_t count = 0;
  for (const ValueId id : graph_.outputs) count += Elements(graph_.values[id].shape);
  return count;
}

uint64_t Network::slot_bytes() const {
  return sizeof(float) * std::accumulate(slot_sizes_.begin(), slot_sizes_.end(), int64_t{0});
}

uint64_t Network::weight_bytes() const {
  uint64_t bytes = 0;
  for (const Layer& layer : layers_) {
    if (const auto& weights = Operand(layer, layer.weight_side()).constant)
      bytes += sizeof(float) * weights->size();
  }
  return bytes;
}

const Layer* Network::head() const {
  const auto found = std::find_if(layers_.rbegin(), layers_.rend(), [&](const Layer& layer) {
    return Operand(layer, layer.weight_side()).constant != nullptr;
  });
  return found == layers_.rend() ? nullptr : &*found;
}

}  // namespace mgs
