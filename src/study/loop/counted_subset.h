// Accuracy takes thousands of samples, but an overflow rate is known after a few dozen. So a job
// may count on a subset of its samples, and run the others without counts, which gives the same
// outputs.
#pragma once

#include <optional>
#include <set>
#include <span>
#include <vector>

#include "study/workload/workload.h"

namespace mgs {

// The first `count` positions of an order in which any start is spread evenly over all `total`.
std::vector<size_t> SpreadPositions(size_t total, size_t count);

// The samples that a job runs. Fails for a reader, which `flag` cannot spread anything over.
size_t SamplesToSpreadOver(const Workload& workload, const Dataset& data, std::string_view flag);

class CountedSubset {
 public:
  // Without a limit, or with one that the data set does not exceed, all samples are counted.
  CountedSubset(const Workload& workload, const Dataset& data, std::optional<size_t> limit);

  bool is_partial() const { return !positions_.empty(); }
  bool Has(size_t position) const { return !is_partial() || positions_.contains(position); }

 private:
  std::set<size_t> positions_;
};

// The 95% intervals, over all `samples`, of "avg_bits" and of each count for one MAC. `counted` has
// the totals of each counted sample. It leaves out what does not vary among those, since they then
// show nothing of how the others differ.
CountIntervals IntervalsOf(std::span<const Totals> counted, size_t samples);

}  // namespace mgs
