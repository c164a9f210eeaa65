#include "passes/prepare.h"

#include <algorithm>
#include <array>
#include <utility>

#include "graph/strided.h"
#include "ops/shared.h"

namespace mgs {
namespace {

bool IsScalar(const Graph& graph, ValueId id) {
  return graph.Constant(id) != nullptr && graph.Constant(id)->size() == 1;
}

// Takes `step`, which gives the Softmax its scores, as the first of kScoreSteps.
bool AbsorbStep(const Graph& graph, const Node& step, Node& softmax) {
  const Value& scores = graph.values[softmax.inputs[0]];
  const auto is_scores = [&](ValueId id) {
    const Value& value = graph.values[id];
    return !value.constant && value.shape == scores.shape && value.type == scores.type;
  };
  std::string name = step.op;
  std::vector<ValueId> inputs = step.inputs;
  if (name == "Where") {
    name = IsScalar(graph, inputs[2]) ? "Keep" : "Replace";
    if (name == "Replace") std::swap(inputs[1], inputs[2]);
    if (!IsScalar(graph, inputs[2])) return false;
    std::swap(inputs[0], inputs[1]);
  } else if (name == "Add" || name == "Mul") {
    if (!is_scores(inputs[0])) std::swap(inputs[0], inputs[1]);
  } else if (name != "Div") {
    return false;
  }
  if (!is_scores(inputs[0])) return false;
  inputs.insert(inputs.end(), softmax.inputs.begin() + 1, softmax.inputs.end());
  softmax.inputs = inputs;
  auto names = softmax.Get<Texts>(kScoreSteps, Texts());
  names.insert(names.begin(), name);
  softmax.attributes[kScoreSteps] = names;
  return true;
}

// PyTorch writes Where(IsNaN(p), 0, p) after the Softmax of attention.
void AbsorbNanGuard(const Graph& graph, const std::vector<Node*>& readers, Node& softmax) {
  if (readers.size() != 2 || readers[0] == nullptr || readers[1] == nullptr) return;
  Node& guard = *readers[1];
  if (readers[0]->op != "IsNaN" || guard.op != "Where" ||
      guard.inputs[0] != readers[0]->outputs[0] || guard.inputs[2] != softmax.outputs[0] ||
      !IsScalar(graph, guard.inputs[1]) || graph.Constant(guard.inputs[1])->Scalar() != 0 ||
      graph.values[guard.outputs[0]].shape != graph.values[softmax.outputs[0]].shape) {
    return;
  }
  softmax.attributes[kZeroIfNan] = int64_t{1};
  softmax.outputs[0] = std::exchange(guard.outputs[0], kNoValue);
}

bool AreTransposes(const Tensor& table, const Tensor& weights) {
  constexpr int64_t kRowsAtOnce = 256;
  if (table.rank() != 2 || table.type() != weights.type() ||
      weights.shape() != Shape{table.shape()[1], table.shape()[0]}) {
    return false;
  }
  const auto [rows, size] = std::array{table.shape()[0], table.shape()[1]};
  for (int64_t first = 0; first < rows; first += kRowsAtOnce) {
    const Shape shape = {size, std::min(kRowsAtOnce, rows - first)};
    Tensor ours(table.type(), shape);
    Tensor theirs(table.type(), shape);
    CopyStrided(table, first * size, shape, {1, size}, ours);
    CopyStrided(weights, first, shape, {rows, 1}, theirs);
    if (!ours.HasSameBits(theirs)) return false;
  }
  return true;
}

}  // namespace

void FuseIntoSoftmax(Graph& graph) {
  Readers readers = ReadersIn(graph);
  std::map<ValueId, const Node*> producers;
  for (Node& node : graph.nodes) {
    if (node.op == "Softmax") {
      const Value& scores = graph.values[node.inputs[0]];
      const size_t rank = scores.shape.size();
      const size_t axis = ResolveAxis(node.Int("axis", node.opset >= 13 ? -1 : 1), rank);
      if (axis + 1 == rank && scores.type == DataType::kFloat) {
        while (producers.contains(node.inputs[0]) && readers[node.inputs[0]].size() == 1 &&
               AbsorbStep(graph, *producers[node.inputs[0]], node)) {
        }
        const std::vector<Node*>& after = readers[node.outputs[0]];
        if (!after.empty() && after[0] != nullptr && readers[after[0]->outputs[0]].size() == 1)
          AbsorbNanGuard(graph, after, node);
      }
    }
    producers[node.outputs[0]] = &node;
  }
  RemoveUnused(graph);
}

void ShareTiedEmbeddings(Graph& graph) {
  const auto is_head = [&](const Node& node) {
    return node.op == "MatMul" && graph.Constant(node.inputs[1]) != nullptr;
  };
  const auto head = std::find_if(graph.nodes.rbegin(), graph.nodes.rend(), is_head);
  if (head == graph.nodes.rend()) return;
  const ValueId weights = head->inputs[1];
  const auto gather = std::ranges::find_if(graph.nodes, [&](const Node& node) {
    return node.op == "Gather" && node.Int("axis", 0) == 0 &&
           graph.Constant(node.inputs[0]) != nullptr &&
           AreTransposes(*graph.Constant(node.inputs[0]), *graph.Constant(weights));
  });
  if (gather == graph.nodes.end()) return;
  // The columns come out with the axis of the embedding first.
  const ValueId embeddings = gather->outputs[0];
  const ValueId columns = graph.AddValue(gather->name);
  Value& value = graph.values[columns];
  value.type = graph.values[embeddings].type;
  value.shape = graph.values[embeddings].shape;
  std::rotate(value.shape.begin(), value.shape.end() - 1, value.shape.end());
  Shape order(value.shape.size());
  for (int64_t axis = 0; axis + 1 < std::ssize(order); ++axis) order[axis] = axis + 1;
  gather->inputs[0] = weights;
  gather->outputs[0] = columns;
  gather->attributes["axis"] = int64_t{1};
  graph.nodes.insert(gather + 1, {gather->name,
                                  "Transpose",
                                  gather->source_op,
                                  gather->opset,
                                  {columns},
                                  {embeddings},
                                  {{"perm", order}}});
  RemoveUnused(graph);
}

}  // namespace mgs
