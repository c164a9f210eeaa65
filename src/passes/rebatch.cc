#include <algorithm>
#include <set>
#include <utility>

#include "graph/strided.h"
#include "passes/graph_builder.h"
#include "passes/prepare.h"

namespace mgs {
namespace {

// Where a tensor has its batch. A Reshape may merge it with the axes before it, and `outside` is
// then the product of their sizes: T, if [T, batch] became [T * batch].
struct BatchPlace {
  size_t axis = 0;
  int64_t outside = 1;
};

// Where the batch lands when `from` is reshaped to `to`.
BatchPlace Reshaped(BatchPlace place, const Shape& from, const Shape& to) {
  const int64_t outside = Elements(from, 0, std::min(place.axis, from.size())) * place.outside;
  size_t axis = 0;
  while (axis + 1 < to.size() && Elements(to, 0, axis + 1) <= outside) ++axis;
  return {axis, outside / std::max<int64_t>(Elements(to, 0, axis), 1)};
}

Shape ForOneSample(Shape shape, size_t axis, int64_t batch) {
  if (axis < shape.size()) shape[axis] /= batch;
  return shape;
}

// Constants such as a class token were repeated for each sample.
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
  std::map<ValueId, int64_t> outside_batch;  // where that is not 1
  for (Node node : batched.nodes) {
    const ValueId output = std::ranges::min(node.outputs);
    const Shape& result = batched.values[output].shape;
    const Shape& input = batched.values[node.inputs[0]].shape;
    BatchPlace place;
    place.axis =
        std::ranges::mismatch(input, graph.values[node.inputs[0]].shape).in1 - input.begin();
    if (outside_batch.contains(node.inputs[0])) place.outside = outside_batch[node.inputs[0]];
    if (node.op == "Reshape") {
      place = Reshaped(place, input, result);
      node.attributes["shape"] = ForOneSample(result, place.axis, batch);
      node.inputs.resize(1);
    } else if (node.op == "Expand" && !result.empty() && result[0] % batch == 0) {
      node.attributes["shape"] = ForOneSample(result, 0, batch);
      node.inputs.resize(1);
    } else if (node.op == "Resize" && node.Input(3) != kNoValue && !node.Has("axes")) {
      node.inputs[3] =
          builder.Constant(Tensor::Ints({std::ssize(result)}, ForOneSample(result, 0, batch)));
    }
    if (place.outside > 1) outside_batch[output] = place.outside;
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
