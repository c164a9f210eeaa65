#include "tasks/model/suppression.h"

#include <algorithm>
#include <set>

namespace mgs {
namespace {

// ONNX's own, TensorRT's plugins, and that of TensorFlow Lite.
bool Suppresses(const Node& node) {
  return node.op.ends_with("NonMaxSuppression") || node.op.find("NMS") != node.op.npos ||
         node.op.ends_with("Detection_PostProcess");
}

// Thresholds and short lists often come first.
bool Selects(const Node& node) {
  return Suppresses(node) || node.op == "NonZero" || node.op == "Compress" || node.op == "TopK";
}

// These give a decision, and not a number.
bool Decides(const Node& node) {
  static const std::set<std::string_view> ops = {
      "And", "ArgMax", "Equal", "Greater", "GreaterOrEqual", "Less", "LessOrEqual", "Not", "Or"};
  return ops.contains(node.op);
}

std::vector<const Node*> NodesBefore(const Graph& graph, ValueId output) {
  std::set<ValueId> needed = {output};
  std::vector<const Node*> nodes;
  for (auto node = graph.nodes.rbegin(); node != graph.nodes.rend(); ++node) {
    const auto is_needed = [&](ValueId id) { return id != kNoValue && needed.contains(id); };
    if (std::ranges::none_of(node->outputs, is_needed)) continue;
    needed.insert(node->inputs.begin(), node->inputs.end());
    nodes.push_back(&*node);
  }
  std::ranges::reverse(nodes);
  return nodes;
}

}  // namespace

std::vector<ValueId> BeforeSuppression(const Graph& graph, ValueId output) {
  if (std::ranges::none_of(graph.nodes, Suppresses)) return {};
  const std::vector<const Node*> nodes = NodesBefore(graph, output);
  if (std::ranges::none_of(nodes, [](const Node* node) { return Suppresses(*node); })) return {};

  // Values that vary with the input are of all candidates, or else of a choice among them.
  std::set<ValueId> of_all(graph.inputs.begin(), graph.inputs.end());
  std::set<ValueId> chosen;
  std::vector<ValueId> last;        // of all, and read by a node that chooses
  std::vector<ValueId> suppressed;  // the boxes and the scores that go into a suppression
  for (const Node* node : nodes) {
    const auto reads = [&](const std::set<ValueId>& values) {
      return std::ranges::any_of(node->inputs, [&](ValueId id) { return values.contains(id); });
    };
    if (node->op == "Shape" && !reads(chosen)) continue;
    const bool chooses = reads(chosen) || (reads(of_all) && (Selects(*node) || Decides(*node)));
    for (const ValueId id : node->inputs) {
      if (chooses && of_all.contains(id) && std::ranges::count(last, id) == 0) last.push_back(id);
    }
    if (Suppresses(*node)) suppressed.insert(suppressed.end(), {node->Input(0), node->Input(1)});
    if (!chooses && !reads(of_all)) continue;
    for (const ValueId id : node->outputs) {
      if (id != kNoValue) (chooses ? chosen : of_all).insert(id);
    }
  }
  const auto is_of_all = [&](ValueId id) { return of_all.contains(id); };
  return std::ranges::all_of(suppressed, is_of_all) ? suppressed : last;
}

}  // namespace mgs
