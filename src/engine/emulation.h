#pragma once

#include <memory>
#include <span>
#include <vector>

#include "backends/backend.h"
#include "engine/calibration.h"
#include "engine/executor.h"
#include "engine/layer_arithmetic.h"
#include "engine/layer_setup.h"

namespace mgs {

// Sees the operands of each quantized layer before it runs, and may use the context's workers.
using LayerWatcher = std::function<void(size_t layer, const LayerCodes&, LayerContext&)>;

// A network under chosen numerics, ready to run. It is not changed by running, so threads share it.
class Emulation {
 public:
  // `calibration` may be null unless NeedsCalibration(setups).
  Emulation(const Network& network, std::vector<LayerSetup> setups,
            const CalibrationData* calibration, const Device& device);

  // Shares the scales, weights and biases of `other`. SameQuantization() holds for the setups.
  Emulation(const Emulation& other, std::vector<LayerSetup> setups);

  // Moves the last bits of each layer's scales, as a different order of adding might move its sums.
  void Nudge() { is_nudged_ = true; }

  // For a caller that asks only whether an input overflows at all. Later layers count nothing.
  void CountUntilOverflow() { counts_until_overflow_ = true; }

  const std::vector<LayerSetup>& setups() const { return setups_; }

  const LayerArithmetic& arithmetic(size_t layer) const { return *layers_[layer]; }
  // Real or stored, also where its setup leaves the choice.
  Operands OperandsOf(size_t layer) const { return operands_[layer]; }

  // Of the widest layer; see LayerArithmetic.
  int ProvenBits() const;

  // What bias correction took off each channel; empty if it did not apply.
  const std::vector<float>& BiasErrors(size_t layer) const { return layers_[layer]->bias_errors; }

  // Runs the executor's input, and adds to the counts of each layer.
  void Run(Executor& executor, LayerContext& context, std::span<Counts> layer_counts,
           const LayerWatcher& watch) const;

 private:
  void CheckAccumulators() const;
  Numerics ChosenNumerics(size_t layer) const;
  void ChooseOperands(const Network& network, const CalibrationData& calibration,
                      const Device& device);
  void CorrectBiases(const Network& network, const CalibrationData& calibration, int threads);

  std::vector<LayerSetup> setups_;
  std::vector<Operands> operands_;
  std::vector<std::shared_ptr<LayerArithmetic>> layers_;
  bool is_nudged_ = false;
  bool counts_until_overflow_ = false;
};

}  // namespace mgs
