// Runs samples under all points of a sweep, in as few passes through the network as it can. Points
// that differ only in their registers form a *group*. One pass with exact sums then gives the
// results of all those whose registers lose nothing on a sample.
#pragma once

#include <vector>

#include "study/probes/pricer.h"
#include "study/run/mgs_widths.h"
#include "study/sweep/sweep_journal.h"

namespace mgs {

class SweepPasses {
 public:
  // One entry for each point. That of a point that did not run or count adds nothing.
  using OnSample = std::vector<PointTotals>;

  // The first point is FP32. Its tally is that of the reference, even if that is something else.
  SweepPasses(Workload& workload, const std::vector<std::vector<LayerSetup>>& points);

  size_t quantizations() const;

  // Runs the points that are alive. `results` are indexed as the batch is. Threads may share this.
  void Run(const Batch& batch, const std::vector<bool>& is_alive, bool counts,
           std::span<OnSample> results) const;

  // Each of these three has an entry for each point.
  std::vector<NetworkPrice> Price(const Probe& probe) const;
  // The error of the mean layer. A group's points all get the operands of its exact pass, so no
  // rounding in one layer changes what the next is measured on.
  std::vector<LayerError> MeasureErrors(const Probe& probe) const;
  std::vector<std::optional<NoiseFloor>> MeasureFloors(const Probe& probe,
                                                       const Metrics& results) const;

 private:
  struct Group {
    Emulation exact;
    Wanted scores;
    std::vector<size_t> points;
    MgsWidths widths;
    std::optional<Wanted> surveys;  // of the exact pass, if any point may gain by it
  };

  // `points` are the group's that are alive.
  void RunWithCounts(const Group& group, std::span<const size_t> points, const Batch& batch,
                     std::span<OnSample> results) const;
  void RunWithoutCounts(const Group& group, std::vector<size_t> points, const Batch& batch,
                        std::span<OnSample> results) const;

  const Task& task_;
  std::optional<Reference> reference_;  // if --reference names one
  std::vector<Group> groups_;
  std::vector<Emulation> points_;
};

}  // namespace mgs
