// A *probe* is a few samples that are kept in memory for passes of their own, such as the one that
// finds the operands to price a network on. What those give does not depend on threads, ranks or a
// resumed journal.
#pragma once

#include <optional>
#include <vector>

#include "cost/energy.h"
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

// Prices any accumulators of one quantization, on dot products from one pass with exact sums.
class Pricer {
 public:
  Pricer(const Probe& probe, const Emulation& emulation)
      : probe_(probe), exact_(emulation.Exact()) {}

  // Of each layer; empty for those that are not emulated.
  const std::vector<ListedDots>& dots() const;
  // On the workload's choice of unit, with warnings of what the table lacks, or else on `unit`.
  // `stride` is that of FactorsOf().
  NetworkPrice Price(const std::vector<LayerSetup>& setups, std::optional<Unit> unit = {},
                     size_t stride = 1) const;

 private:
  const Probe& probe_;
  const Emulation exact_;
  mutable std::vector<ListedDots> dots_;  // listed when they are first needed
};

}  // namespace mgs
