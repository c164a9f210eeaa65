#include "tasks/loaders/input_codes.h"

#include <algorithm>
#include <set>

namespace mgs {

InputCodes CodesOfInput(const Graph& graph) {
  static const std::set<std::string_view> moves = {
      "DepthToSpace", "Flatten",      "Gather", "Identity", "MaxPool",   "Pad",      "Reshape",
      "Slice",        "SpaceToDepth", "Split",  "Squeeze",  "Transpose", "Unsqueeze"};
  const auto numbers = [](const Tensor* tensor) {
    std::vector<float> values(tensor != nullptr ? tensor->size() : 0);
    for (size_t i = 0; i < values.size(); ++i) values[i] = static_cast<float>(tensor->RealAt(i));
    return values;
  };
  std::set<ValueId> codes = {graph.inputs.front()};
  for (const Node& node : graph.nodes) {
    if (!codes.contains(node.Input(0))) continue;
    if (moves.contains(node.op)) codes.insert(node.outputs.begin(), node.outputs.end());
    if (!node.op.ends_with("DequantizeLinear")) continue;
    InputCodes found{numbers(graph.Constant(node.Input(1))),
                     numbers(graph.Constant(node.Input(2)))};
    found.zero_points.resize(found.scales.size(),
                             found.zero_points.empty() ? 0 : found.zero_points.front());
    const bool is_usable = std::ranges::all_of(found.scales, [](float each) { return each > 0; });
    return is_usable ? found : InputCodes();
  }
  return {};
}

}  // namespace mgs
