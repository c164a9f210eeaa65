#pragma once

#include <deque>
#include <vector>

#include "graph/graph.h"
#include "passes/constant_pool.h"
#include "passes/rounding_flow.h"

namespace mgs {

inline constexpr int64_t kNewestOpset = 29;

// Whether a model may have this operator.
bool IsSupported(const std::string& op);

// Rebuilds a graph node by node. Each node runs once as it is added: on constants, which folds it
// away, or else on zeros, which gives its shapes. Operators therefore need no shape rules.
class GraphBuilder {
 public:
  // `graph` has its values and the shapes of its inputs, and its nodes if they are for
  // AddModel().
  explicit GraphBuilder(Graph& graph) : graph_(graph) {}

  // Checks the nodes that the graph still has, and adds each of them anew.
  void AddModel();
  // Adds a node, rewriting it first if it has a lowering.
  void Add(Node node);
  // Points the graph's outputs at the values that replaced them.
  void Finish();

  // For lowerings. The nodes that they emit are named after the one that they replace.
  ValueId Emit(std::string op, std::vector<ValueId> inputs, Attributes attributes = {});
  void Emit(Node node);
  // Like Emit(), but under another opset, and with `suffix` after the name.
  ValueId EmitUnder(int64_t opset, std::string_view suffix, std::string op,
                    std::vector<ValueId> inputs, Attributes attributes = {});
  ValueId Constant(Tensor tensor) { return graph_.AddConstant(current_.name, std::move(tensor)); }
  ValueId Scalar(float value);
  ValueId Integer(int64_t value) { return Constant(Tensor::Ints({}, {&value, 1})); }
  // Along one axis, from `start` up to `end`.
  ValueId Slice(ValueId input, int64_t axis, int64_t start, int64_t end);
  ValueId Reshape(ValueId input, const Shape& shape);
  ValueId Transpose(ValueId input, const Shape& order);
  // Makes `value` stand for an output of the node that is being replaced.
  void SetResult(ValueId value, size_t output = 0);
  ValueId NewValue() { return graph_.AddValue(current_.name); }

  // These return copies, because emitting a node may move the values. Both fail for kNoValue.
  Shape ShapeOf(ValueId id) const { return At(id).shape; }
  DataType TypeOf(ValueId id) const { return At(id).type; }
  const Graph& graph() const { return graph_; }

 private:
  const Value& At(ValueId id) const;
  ValueId Resolve(ValueId id) const;
  // In place of an If, it adds the branch that is taken.
  void AddFromModel(Node node);
  void AddBranch(const Node& node);
  std::vector<Tensor> Run(const Node& node, bool on_constants);

  Graph& graph_;
  Node current_;
  std::map<ValueId, ValueId> replacements_;
  ConstantPool constants_;
  RoundingFlow roundings_;
  // The tensors of zeros that stand in for a node's inputs, each with the number of its bytes that
  // are zero already. They are reused from node to node.
  std::deque<std::pair<Tensor, size_t>> zeros_;
  int64_t elements_ = 0;
};

}  // namespace mgs
