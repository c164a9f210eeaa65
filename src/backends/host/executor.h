#pragma once

#include <functional>
#include <span>
#include <vector>

#include "layers/cpu/slabs.h"
#include "network/feed.h"

namespace mgs {

// Computes a layer, given its index. The output already has its shape.
using LayerRunner = std::function<void(size_t layer, const OperandTensors&, Tensor& output)>;

// Holds the tensors of one sample, in buffers that the next sample reuses.
class Executor {
 public:
  explicit Executor(const Network& network) : network_(network), slots_(network.slot_count()) {}

  void SetInputs(const Feed& feed);
  Tensor& Slot(ValueId id) { return slots_[network_.SlotOf(id)]; }
  const Tensor& ValueOf(ValueId id) const;
  const Tensor& output() const { return ValueOf(network_.graph().outputs.front()); }

  // Operators other than layers run on the context's instruction set and threads. `times` is empty,
  // or gets the nanoseconds of each step.
  void RunSteps(size_t first, size_t end, const LayerContext& context, const LayerRunner& run_layer,
                std::span<uint64_t> times = {});
  OperandTensors OperandsOf(const Layer& layer) const {
    return {&ValueOf(layer.operands[0].value), &ValueOf(layer.operands[1].value)};
  }

 private:
  void RunStep(const Network::Step& step, const LayerContext& context,
               const LayerRunner& run_layer);

  const Network& network_;
  std::vector<Tensor> slots_;
  Tensor unused_output_;
  std::vector<const Tensor*> inputs_;
  std::vector<Tensor*> outputs_;
};

}  // namespace mgs
