#pragma once

#include <optional>
#include <vector>

#include "graph/graph.h"
#include "layers/layer.h"

namespace mgs {

// A prepared graph with all that is known before any numerics are chosen.
class Network {
 public:
  struct Step {
    const Node* node;
    std::optional<size_t> layer;  // its index among the layers, if it is one
  };

  explicit Network(Graph prepared);
  Network(const Network&) = delete;  // steps and layers point into the graph
  Network& operator=(const Network&) = delete;

  const Graph& graph() const { return graph_; }
  const std::vector<Step>& steps() const { return steps_; }
  const std::vector<Layer>& layers() const { return layers_; }
  const Value& input() const { return graph_.values[graph_.inputs.front()]; }
  const Value& output() const { return graph_.values[graph_.outputs.front()]; }
  // A run gives the elements of all outputs, one output after another.
  size_t output_elements() const;
  const Value& Operand(const Layer& layer, size_t side) const {
    return graph_.values[layer.operands[side].value];
  }
  // Whether the model quantizes its activations itself.
  bool arrives_quantized() const { return arrives_quantized_; }

  // Values whose lives do not overlap share a slot, and so a buffer.
  size_t slot_count() const { return slot_sizes_.size(); }
  size_t SlotOf(ValueId id) const { return slots_[id]; }

  // What the slots of one sample take together, and what the layers' weights do.
  uint64_t slot_bytes() const;
  uint64_t weight_bytes() const;
  // The last layer with weights, which gives the scores; null if no layer has any.
  const Layer* head() const;

 private:
  void AssignSlots();

  Graph graph_;
  std::vector<Step> steps_;
  std::vector<Layer> layers_;
  std::vector<size_t> slots_;
  std::vector<int64_t> slot_sizes_;  // in elements
  bool arrives_quantized_ = false;
};

}  // namespace mgs
