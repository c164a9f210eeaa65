// Runs one image under all points of a sweep, in as few passes through the network as it can.
#pragma once

#include <memory>
#include <vector>

#include "analysis/mgs_widths.h"
#include "analysis/study.h"
#include "engine/image_workers.h"

namespace mgs {

struct PointOnImage {
  std::vector<int64_t> best;  // classes
  std::vector<Counts> layers;
};

class SweepPasses {
 public:
  // Quantizes and corrects biases once for all points that differ in their accumulators only.
  SweepPasses(Study& study, const std::vector<std::vector<LayerPlan>>& points);

  size_t quantizations() const;
  // Threads may share this.
  std::vector<PointOnImage> Run(ImageWorkers& workers, int worker,
                                std::span<const float> input) const;

 private:
  // The points of one quantization.
  struct Group {
    std::unique_ptr<Emulation> exact;
    std::vector<size_t> points;
    MgsWidths widths;
    bool runs_exact = false;
    bool wants_sum_bits = false;
  };

  void RunGroup(const Group& group, ImageWorkers& workers, int worker, std::span<const float> input,
                std::vector<PointOnImage>& results) const;

  std::vector<Group> groups_;
  std::vector<std::unique_ptr<Emulation>> points_;
};

}  // namespace mgs
