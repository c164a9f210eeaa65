// Folding makes a new constant of each weight that is transposed or dequantized, and of each
// layer's attention mask. This keeps the memory down while a graph is built: it frees a constant
// once no node will read it, and lets equal constants share their elements.
#pragma once

#include <map>
#include <memory>
#include <set>
#include <span>

#include "graph/graph.h"

namespace mgs {

class ConstantPool {
 public:
  // Notes what the graph's nodes and outputs will read. Without this, nothing is freed.
  void ExpectReads(const Graph& graph);
  // `value` takes the place of `old`, and so gets the reads that were expected of it.
  void Replace(ValueId old, ValueId value) { reads_left_[value] += reads_left_[old]; }
  // Marks a constant that a node of the finished graph reads, so that it is never freed.
  void Keep(Graph& graph, ValueId id);
  // Frees what is no longer needed after a node of the model has been added. The node read
  // `inputs`, and made `results` and all values from `first_new` on.
  void FreeAfter(Graph& graph, std::span<const ValueId> inputs, std::span<const ValueId> results,
                 ValueId first_new);

 private:
  bool frees_ = false;
  std::map<ValueId, int64_t> reads_left_;
  std::set<ValueId> kept_;
  std::multimap<Shape, std::shared_ptr<const Tensor>> large_;
};

}  // namespace mgs
