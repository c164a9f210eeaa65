#include <algorithm>
#include <set>
#include <utility>

#include "graph/strided.h"
#include "passes/graph_builder.h"
#include "passes/prepare.h"

namespace mgs {
namespace {

// `target` with the batch taken out, given the input's shapes with and without it. The batch is
// the axis that has as many elements outside it as in the input.
Shape TargetForOne(Shape target, const Shape& batched, const Shape& single, int64_t batch) {
  const size_t from = std::ranges::mismatch(batched, single).in1 - batched.begin();
  const int64_t outside = Elements(batched, 0, from);
  for (size_t axis = 0; from < batched.size() && axis < target.size(); ++axis) {
    if (Elements(target, 0, axis + 1) <= outside) continue;
    target[axis] /= batch;
    break;
  }
  return target;
}

// Constants such as a class token were repeated for each image.
ValueId FirstPart(GraphBuilder& builder, ValueId id, int64_t batch) {
  const Tensor& whole = *builder.graph().Constant(id);
  Shape shape = whole.shape();
  shape[0] /= batch;
  Tensor part(whole.type(), shape);
  CopyStrided(whole, 0, shape, StridesOf(shape), part);
  return builder.Constant(std::move(part));
}

}  // namespace

Graph ToBatchOfOne(const Graph& batched) {
  static const std::set<std::string_view> elementwise = {"Add", "Concat", "Div",
                                                         "Mul", "Sub",    "Where"};
  Graph graph = batched;
  graph.nodes.clear();
  const int64_t batch = std::exchange(graph.values[graph.inputs[0]].shape[0], 1);
  GraphBuilder builder(graph);
  for (Node node : batched.nodes) {
    const Shape& result = batched.values[*std::ranges::min_element(node.outputs)].shape;
    const Shape& input = batched.values[node.inputs[0]].shape;
    if (node.op == "Reshape") {
      node.attributes["shape"] =
          TargetForOne(result, input, builder.ShapeOf(node.inputs[0]), batch);
      node.inputs.resize(1);
    } else if (node.op == "Expand" && !result.empty() && result[0] % batch == 0) {
      node.attributes["shape"] = TargetForOne(result, {batch}, {1}, batch);
      node.inputs.resize(1);
    }
    for (ValueId& id : node.inputs) {
      const Tensor* constant = graph.Constant(id);
      if (elementwise.contains(node.op) && constant != nullptr && !result.empty() &&
          constant->rank() == result.size() && constant->shape()[0] % batch == 0) {
        id = FirstPart(builder, id, batch);
      }
    }
    builder.Add(std::move(node));
  }
  builder.Finish();
  return graph;
}

}  // namespace mgs
