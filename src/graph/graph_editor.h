// Rebuilds the list of a graph's nodes, for rewrites that need neither shapes nor folding.
#pragma once

#include <utility>

#include "graph/graph.h"

namespace mgs {

class GraphEditor {
 public:
  explicit GraphEditor(Graph& graph) : graph_(graph) {}

  // Calls rewrite(node) for each node in turn, which must Keep() or Add() what replaces it.
  template <typename Rewrite>
  void RewriteAll(Rewrite rewrite) {
    for (Node& node : std::exchange(graph_.nodes, {})) {
      name_ = node.name;
      opset_ = node.opset;
      rewrite(std::move(node));
    }
  }

  void Keep(Node node) { graph_.nodes.push_back(std::move(node)); }
  // The new node is named after the one that is being rewritten.
  ValueId Add(const std::string& op, std::vector<ValueId> inputs, Attributes attributes = {}) {
    const ValueId output = NewValue();
    Keep({name_ + "/" + op, op, op, opset_, std::move(inputs), {output}, std::move(attributes)});
    return output;
  }
  // Makes the latest node give this value.
  void EndWith(ValueId output) { graph_.nodes.back().outputs[0] = output; }

  ValueId NewValue() { return graph_.AddValue(name_); }
  ValueId Constant(Tensor tensor) { return graph_.AddConstant(name_, std::move(tensor)); }
  ValueId Scalar(double value, DataType type = DataType::kFloat) {
    Tensor tensor(type, {});
    tensor.SetReal(0, value);
    return Constant(std::move(tensor));
  }
  ValueId List(const Shape& values) { return Constant(Tensor::Ints({std::ssize(values)}, values)); }
  ValueId Reshape(ValueId input, const Shape& shape) {
    return Add("Reshape", {input, List(shape)});
  }

  // A copy, because a new value may move the others.
  Value At(ValueId id) const { return graph_.values[id]; }

 private:
  Graph& graph_;
  std::string name_;
  int64_t opset_ = 0;
};

}  // namespace mgs
