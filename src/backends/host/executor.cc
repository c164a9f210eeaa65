#include "backends/host/executor.h"

#include <optional>

#include "ops/op.h"
#include "util/stop.h"
#include "util/stopwatch.h"

namespace mgs {

void Executor::SetInputs(const Feed& feed) {
  const std::vector<ValueId>& inputs = network_.graph().inputs;
  for (size_t i = 0; i < inputs.size(); ++i) Slot(inputs[i]).CopyFrom(feed.at(i), feed[i].shape());
}

const Tensor& Executor::ValueOf(ValueId id) const {
  const Tensor* constant = network_.graph().Constant(id);
  return constant != nullptr ? *constant : slots_[network_.SlotOf(id)];
}

void Executor::RunStep(const Network::Step& step, const LayerContext& context,
                       const LayerRunner& run_layer) {
  const Node& node = *step.node;
  try {
    if (step.layer) {
      const Layer& layer = network_.layers()[*step.layer];
      Tensor& output = Slot(node.outputs[0]);
      output.Reset(network_.graph().values[node.outputs[0]].type, layer.shape.output_shape);
      return run_layer(*step.layer, OperandsOf(layer), output);
    }
    inputs_.clear();
    outputs_.clear();
    for (const ValueId id : node.inputs) inputs_.push_back(id == kNoValue ? nullptr : &ValueOf(id));
    for (const ValueId id : node.outputs) {
      outputs_.push_back(id == kNoValue ? &unused_output_ : &Slot(id));
    }
    Operators().at(node.op)(
        {network_.graph(), node, inputs_, outputs_, context.isa, false, context.threads()});
  } catch (const Error& error) {
    Fail("{}: {}", node.Label(), error.what());
  }
}

void Executor::RunSteps(size_t first, size_t end, const LayerContext& context,
                        const LayerRunner& run_layer, std::span<uint64_t> times) {
  for (size_t index = first; index < end; ++index) {
    ThrowIfStopped();
    std::optional<Stopwatch> running;
    if (!times.empty()) running.emplace();
    RunStep(network_.steps()[index], context, run_layer);
    if (running) times[index] = running->Nanoseconds();
  }
}

}  // namespace mgs
