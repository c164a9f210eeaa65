#include "passes/prepare.h"

#include <algorithm>

#include "ops/op.h"
#include "passes/encodings.h"
#include "passes/lowering.h"

namespace mgs {

std::vector<UnsupportedOp> FindUnsupported(const Graph& graph) {
  std::vector<UnsupportedOp> found;
  for (const Node& node : graph.nodes) {
    if (IsSupported(node.op)) continue;
    const auto known = std::ranges::find(found, node.op, &UnsupportedOp::op);
    if (known != found.end()) {
      ++known->count;
    } else {
      found.push_back({node.op, 1, node.name});
    }
  }
  return found;
}

std::string DescribeUnsupported(const std::vector<UnsupportedOp>& unsupported) {
  std::string list;
  for (const auto& [op, count, first_node] : unsupported) {
    list += fmt::format("{}{} (node '{}'{})", list.empty() ? "" : ", ", op, first_node,
                        count > 1 ? fmt::format(" and {} more", count - 1) : "");
  }
  const auto has = [&](const char* part) { return list.find(part) != list.npos; };
  const char* advice =
      has("com.microsoft.nchwc.") ? "ONNX Runtime has laid it out for one CPU, so save it at the "
                                    "level ORT_ENABLE_EXTENDED or below"
      : has("fpgadataflow") || has("Partition (")
          ? "give the model from before FINN converts it to hardware layers or partitions"
          : "docs/reference/operators.md lists the supported ones";
  return fmt::format("unsupported operators: {}; {}", list, advice);
}

void RefuseUnsupported(const Graph& graph) {
  if (const auto unsupported = FindUnsupported(graph); !unsupported.empty()) {
    throw Error(DescribeUnsupported(unsupported));
  }
}

Graph Prepare(Graph graph) {
  RemoveUnused(graph);
  RefuseUnsupported(graph);
  GraphBuilder builder(graph);
  builder.AddModel();
  builder.Finish();
  EncodeWholeWeights(graph);
  FindRoundedWeights(graph);
  FuseIntoLayers(graph);
  return graph;
}

}  // namespace mgs
