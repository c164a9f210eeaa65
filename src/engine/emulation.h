#pragma once

#include <memory>
#include <span>
#include <vector>

#include "engine/calibration.h"
#include "engine/executor.h"
#include "engine/layer_arithmetic.h"
#include "engine/layer_plan.h"

namespace mgs {

// Over some layers.
struct Totals {
  Counts counts;
  std::optional<double> avg_bits;  // nothing if that takes counts which were not made
};

// A network under chosen numerics, ready to run. It is not changed by running, so threads share it.
class Emulation {
 public:
  // `calibration` may be null unless NeedsCalibration(plans).
  Emulation(const Network& network, std::vector<LayerPlan> plans, const Calibration* calibration,
            int threads);

  const std::vector<LayerPlan>& plans() const { return plans_; }

  // Runs the executor's input, and adds to the counts of each layer.
  void Run(Executor& executor, LayerContext& context, std::span<Counts> layer_counts) const;

  // Over the emulated layers; over all of them if none is.
  Totals Total(std::span<const Counts> layer_counts) const;

 private:
  void CorrectBiases(const Network& network, const Calibration& calibration, int threads);

  std::vector<LayerPlan> plans_;
  std::vector<std::unique_ptr<LayerArithmetic>> layers_;
};

}  // namespace mgs
