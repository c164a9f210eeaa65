#pragma once

#include <functional>
#include <span>
#include <vector>

#include "engine/feed.h"

namespace mgs {

// Computes a layer, given its index. The output already has its shape.
using LayerRunner = std::function<void(size_t layer, const OperandTensors&, Tensor& output)>;

// Holds the tensors of one image, in buffers that the next image reuses.
class Executor {
 public:
  explicit Executor(const Network& network) : network_(network), slots_(network.slot_count()) {}

  void SetInputs(const Feed& feed);
  Tensor& Slot(ValueId id) { return slots_[network_.SlotOf(id)]; }
  const Tensor& ValueOf(ValueId id) const;
  const Tensor& output() const { return ValueOf(network_.graph().outputs.front()); }

  // The other operators run on the context's instruction set and threads.
  void Run(const LayerContext& context, const LayerRunner& run_layer) {
    RunSteps(0, network_.steps().size(), context, run_layer);
  }
  void RunSteps(size_t first, size_t end, const LayerContext& context,
                const LayerRunner& run_layer);
  OperandTensors OperandsOf(const Layer& layer) const {
    return {&ValueOf(layer.operands[0].value), &ValueOf(layer.operands[1].value)};
  }

  // From now on, adds up the nanoseconds of each of the network's steps.
  void StartTiming() { step_times_.resize(network_.steps().size()); }
  const std::vector<uint64_t>& step_times() const { return step_times_; }

 private:
  void RunStep(const Network::Step& step, const LayerContext& context,
               const LayerRunner& run_layer);

  const Network& network_;
  std::vector<Tensor> slots_;
  Tensor unused_output_;
  std::vector<uint64_t> step_times_;
  std::vector<const Tensor*> inputs_;
  std::vector<Tensor*> outputs_;
};

}  // namespace mgs
