// Runs one image under all points of a sweep, in as few passes through the network as it can.
#pragma once

#include <memory>
#include <vector>

#include "engine/image_workers.h"
#include "study/energy_probe.h"
#include "study/mgs_widths.h"
#include "study/noise_probe.h"
#include "study/workload.h"

namespace mgs {

struct PointOnImage {
  Tally tally;
  std::vector<Counts> layers;
};

class SweepPasses {
 public:
  // The first point is FP32. Quantizes and corrects biases once for all points that differ in their
  // accumulators only.
  SweepPasses(Workload& workload, const std::vector<std::vector<LayerSetup>>& points);

  size_t quantizations() const;
  // Points that are not alive give nothing, and without `counts` none gives its layers. Threads may
  // share this.
  std::vector<PointOnImage> Run(ImageWorkers& workers, int worker, const Feed& feed,
                                std::optional<int64_t> label, const std::vector<bool>& is_alive,
                                bool counts) const;

  std::vector<NetworkEnergy> Price(const EnergyProbe& probe) const;
  std::vector<Noise> MeasureNoise(const Workload& workload, std::span<const Feed> inputs) const;

  // For each point; see study/noise_floor.h.
  std::vector<std::optional<NoiseFloor>> MeasureFloors(const Workload& workload,
                                                       std::span<const Feed> inputs,
                                                       const Metrics& results) const;

 private:
  // The points of one quantization.
  struct Group {
    std::unique_ptr<Emulation> exact;
    std::vector<size_t> points;
    MgsWidths widths;
    bool runs_exact = false;
    bool wants_sum_bits = false;
  };

  using RunOnImage = std::function<PointOnImage(const Emulation&, const LayerWatcher&)>;

  // `points` are the group's that are alive.
  void RunGroup(const Group& group, std::span<const size_t> points, const RunOnImage& run,
                std::vector<PointOnImage>& results) const;
  void RunWithoutCounts(const Group& group, std::vector<size_t> points, const RunOnImage& run,
                        std::vector<PointOnImage>& results) const;

  const Task& task_;

  std::vector<Group> groups_;
  std::vector<std::unique_ptr<Emulation>> points_;
  std::vector<std::vector<LayerSetup>> uncounted_;  // their setups, with only `clip` counting
};

}  // namespace mgs
