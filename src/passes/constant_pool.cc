#include "passes/constant_pool.h"

namespace mgs {

void ConstantPool::ExpectReads(const Graph& graph) {
  frees_ = true;
  for (const Node& node : graph.nodes) {
    for (const ValueId id : node.inputs) ++reads_left_[id];
  }
  for (const ValueId id : graph.outputs) ++reads_left_[id];
}

void ConstantPool::Keep(Graph& graph, ValueId id) {
  constexpr size_t kLargeSize = 1 << 12;
  if (graph.Constant(id) == nullptr || !kept_.insert(id).second) return;
  std::shared_ptr<const Tensor>& constant = graph.values[id].constant;
  if (constant->size() < kLargeSize) return;
  for (auto [at, end] = large_.equal_range(constant->shape()); at != end; ++at) {
    if (!at->second->HasSameBits(*constant)) continue;
    constant = at->second;
    return;
  }
  large_.emplace(constant->shape(), constant);
}

void ConstantPool::FreeAfter(Graph& graph, std::span<const ValueId> inputs,
                             std::span<const ValueId> results, ValueId first_new) {
  if (!frees_) return;
  const auto free_if_done = [&](ValueId id) {
    if (id != kNoValue && reads_left_[id] <= 0 && !kept_.contains(id))
      graph.values[id].constant.reset();
  };
  for (const ValueId id : inputs) --reads_left_[id];
  for (const ValueId id : inputs) free_if_done(id);
  for (const ValueId id : results) free_if_done(id);
  for (ValueId id = first_new; id < graph.values.size(); ++id) free_if_done(id);
}

}  // namespace mgs
