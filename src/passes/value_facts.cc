#include "passes/value_facts.h"

#include "ops/activations.h"
#include "passes/encodings.h"
#include "passes/ranges.h"

namespace mgs {
namespace {

Interval RangeOfOutput(const Graph& graph, const Node& node, size_t index) {
  if (index != 0 && node.op != "Split") {
    const bool is_zero =
        node.op == "DynamicQuantizeLinear" && index == 2 && RangeOf(graph, node.inputs[0]).min >= 0;
    return is_zero ? Interval{0, 0} : Interval();
  }
  if (!graph.values[node.outputs[index]].constant) return InferRange(graph, node);
  // The range of a constant is read off it when needed, except for what a Clip adds.
  if (node.op != "Clip") return {};
  const Clamp clamp = ConstantClamp(graph, node).value_or(Clamp());
  return {clamp.min, clamp.max};
}

}  // namespace

void InferValueFacts(Graph& graph, const Node& node) {
  for (size_t index = 0; index < node.outputs.size(); ++index) {
    if (node.outputs[index] == kNoValue) continue;
    Value& value = graph.values[node.outputs[index]];
    value.range = WithinType(RangeOfOutput(graph, node, index), value.type);
    if (index != 0 && node.op != "Split") continue;
    value.encoding = InferEncoding(graph, node);
    value.is_quantized = value.encoding || StaysQuantized(graph, node);
  }
}

}  // namespace mgs
