#include "graph/graph.h"

#include <algorithm>
#include <functional>
#include <queue>

#include "util/fail.h"

namespace mgs {
namespace {

constexpr size_t kNoNode = std::numeric_limits<size_t>::max();

bool IsSource(const Graph& graph, ValueId id) {
  return graph.values[id].constant || std::ranges::count(graph.inputs, id) != 0;
}

std::vector<size_t> FindProducers(const Graph& graph) {
  std::vector<size_t> producers(graph.values.size(), kNoNode);
  for (size_t index = 0; index < graph.nodes.size(); ++index) {
    for (const ValueId id : graph.nodes[index].outputs) {
      if (id == kNoValue) continue;
      if (producers[id] != kNoNode || IsSource(graph, id)) {
        Fail("{} writes '{}', which already has a value", graph.nodes[index].Label(),
             graph.values[id].name);
      }
      producers[id] = index;
    }
  }
  return producers;
}

// Every node that still waits reads another that does, so walking back must enter a cycle.
[[noreturn]] void FailOnCycle(const Graph& graph, const std::vector<size_t>& producers,
                              const std::vector<size_t>& waiting) {
  const auto waits = [&](size_t node) { return node != kNoNode && waiting[node] != 0; };
  size_t node = 0;
  while (!waits(node)) ++node;
  for (std::vector<bool> seen(graph.nodes.size()); !seen[node];) {
    seen[node] = true;
    node = producers[*std::ranges::find_if(graph.nodes[node].inputs, [&](ValueId id) {
      return id != kNoValue && waits(producers[id]);
    })];
  }
  Fail("the graph has a cycle through {}", graph.nodes[node].Label());
}

}  // namespace

std::string Node::Label() const { return fmt::format("{} '{}'", source_op, name); }

void Node::FailOnAttribute(std::string_view attribute) const {
  Fail("its attribute '{}' {}", attribute, Has(attribute) ? "has the wrong type" : "is missing");
}

ValueId Graph::AddValue(std::string name) {
  values.emplace_back().name = std::move(name);
  return values.size() - 1;
}

ValueId Graph::AddConstant(std::string name, Tensor tensor) {
  const ValueId id = AddValue(std::move(name));
  values[id].type = tensor.type();
  values[id].shape = tensor.shape();
  values[id].constant = std::make_shared<const Tensor>(std::move(tensor));
  return id;
}

void SortNodes(Graph& graph) {
  const std::vector<size_t> producers = FindProducers(graph);
  const auto dangles = [&](ValueId id) { return producers[id] == kNoNode && !IsSource(graph, id); };
  for (const ValueId id : graph.outputs) {
    if (dangles(id)) Fail("nothing produces the output '{}'", graph.values[id].name);
  }
  std::vector<size_t> waiting(graph.nodes.size());
  std::vector<std::vector<size_t>> readers(graph.nodes.size());
  // The earliest ready node goes first, so a sorted file keeps its order.
  std::priority_queue<size_t, std::vector<size_t>, std::greater<>> ready;
  for (size_t index = 0; index < graph.nodes.size(); ++index) {
    for (const ValueId id : graph.nodes[index].inputs) {
      if (id == kNoValue) continue;
      if (dangles(id)) {
        Fail("{} reads '{}', which nothing produces", graph.nodes[index].Label(),
             graph.values[id].name);
      }
      if (producers[id] == kNoNode) continue;
      readers[producers[id]].push_back(index);
      ++waiting[index];
    }
    if (waiting[index] == 0) ready.push(index);
  }
  std::vector<Node> sorted;
  while (!ready.empty()) {
    const size_t index = ready.top();
    ready.pop();
    sorted.push_back(std::move(graph.nodes[index]));
    for (const size_t reader : readers[index]) {
      if (--waiting[reader] == 0) ready.push(reader);
    }
  }
  if (sorted.size() != graph.nodes.size()) FailOnCycle(graph, producers, waiting);
  graph.nodes = std::move(sorted);
}

Readers ReadersIn(Graph& graph) {
  Readers readers;
  for (Node& node : graph.nodes) {
    for (const ValueId id : node.inputs) readers[id].push_back(&node);
  }
  for (const ValueId id : graph.outputs) readers[id].push_back(nullptr);
  return readers;
}

void RemoveUnused(Graph& graph) {
  std::vector<bool> used(graph.values.size());
  for (const ValueId id : graph.outputs) used[id] = true;
  std::vector<Node> kept;
  for (size_t index = graph.nodes.size(); index-- > 0;) {
    Node& node = graph.nodes[index];
    bool needed = false;
    for (ValueId& id : node.outputs) {
      if (id != kNoValue && !used[id]) id = kNoValue;
      needed = needed || id != kNoValue;
    }
    if (!needed) continue;
    for (const ValueId id : node.inputs) {
      if (id != kNoValue) used[id] = true;
    }
    kept.push_back(std::move(node));
  }
  std::ranges::reverse(kept);
  graph.nodes = std::move(kept);
  for (ValueId id = 0; id < used.size(); ++id) {
    if (!used[id]) graph.values[id].constant.reset();
  }
}

}  // namespace mgs
