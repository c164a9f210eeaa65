#pragma once

#include <memory>
#include <span>
#include <vector>

#include "program/program.h"

namespace mgs {

// A program with an accumulator for each layer: one point of a study. It is cheap to copy.
class Emulation {
 public:
  struct Outputs {
    std::vector<float> values;   // the first output of all samples, one after another
    std::vector<Counts> counts;  // of each layer
  };

  // `setups` have the program's spec. Fails if an accumulator cannot take its layer's products.
  Emulation(std::shared_ptr<const Program> program, std::vector<LayerSetup> setups);
  // The same codes under other accumulators.
  Emulation With(std::vector<LayerSetup> setups) const { return {program_, std::move(setups)}; }
  Emulation Exact() const { return With(WithExactSums(setups_)); }

  const Program& program() const { return *program_; }
  const std::vector<LayerSetup>& setups() const { return setups_; }
  // Null for a layer in FP32.
  const QuantizedLayer* layer(size_t index) const {
    return program_->quantized().layers[index].get();
  }
  // Of the widest emulated layer.
  int ProvenBits() const;

  std::vector<Ran> Run(Workspace& workspace, std::span<const BatchItem> batch,
                       const Wanted& wanted) const {
    return program_->Run(workspace, batch, setups_, wanted);
  }
  // Fails if the sample stopped before a layer of which `wanted` asks for codes.
  void CheckNotStopped(const Ran& ran, const Wanted& wanted) const;
  // For a few samples that are in memory. It makes that check.
  std::vector<Ran> RunAll(std::span<const BatchItem> samples, const Wanted& wanted,
                          Speed speed = Speed::kFastest) const;
  // For a network with one input, whose samples lie one after another in `values`.
  Outputs RunValues(std::span<const float> values) const;

 private:
  std::shared_ptr<const Program> program_;
  std::vector<LayerSetup> setups_;
};

}  // namespace mgs
