// A *probe* is a few samples that are kept in memory for passes of their own, such as the one that
// finds the operands to price a network on. What those give does not depend on threads, ranks or a
// resumed journal.
#pragma once

#include <optional>
#include <vector>

#include "study/workload/workload.h"

namespace mgs {

inline size_t ProbedSamples(const Task& task) { return task.SamplesWorth(8); }

class Probe {
 public:
  // It must be made before any pass has read a reader's samples.
  explicit Probe(const Workload& workload)
      : workload_(workload), few_(workload.LoadFew(ProbedSamples(workload.task()), true)) {}

  const Workload& workload() const { return workload_; }
  size_t size() const { return few_.feeds.size(); }
  std::vector<BatchItem> items() const { return Numbered(few_.feeds); }
  const std::vector<size_t>& positions() const { return few_.positions; }

 private:
  const Workload& workload_;
  const Workload::Few few_;
};

// For picking a layer's dot products at random: `count` different numbers below `population`, in
// order. A seed means the same everywhere.
std::vector<uint64_t> Draw(uint64_t count, uint64_t population, uint32_t seed, size_t layer);

}  // namespace mgs
