#include "quantize/fitting/staged_run.h"

#include <set>

namespace mgs::fitting {
namespace {

// Those that are made before `step`, and read by it or later.
std::vector<ValueId> LiveAt(const Network& network, size_t step) {
  std::set<ValueId> live;
  for (size_t index = network.steps().size(); index-- > step;) {
    const Node& node = *network.steps()[index].node;
    for (const ValueId id : node.outputs) live.erase(id);
    for (const ValueId id : node.inputs) {
      if (id != kNoValue && network.graph().Constant(id) == nullptr) live.insert(id);
    }
  }
  return {live.begin(), live.end()};
}

}  // namespace

StagedRun::StagedRun(const QuantizedNetwork& quantized, std::span<const Feed> samples,
                     Workers workers, uint64_t most_kept_bytes)
    : quantized_(quantized),
      network_(*quantized.network),
      samples_(samples),
      most_kept_bytes_(most_kept_bytes),
      checkpoints_(samples.size()) {
  for (int i = 0; i < workers.threads; ++i)
    workspaces_.push_back(std::make_unique<HostWorkspace>(network_, workers.isa, 1));
}

void StagedRun::StopAt(const Layer& layer) {
  const std::vector<Network::Step>& steps = network_.steps();
  stop_ = std::ranges::find(steps, layer.node, &Network::Step::node) - steps.begin();
  input_ = layer.operands[layer.activation_side()].value;
  to_keep_ = LiveAt(network_, stop_);
  uint64_t bytes = 0;
  for (const ValueId id : to_keep_)
    bytes += sizeof(float) * Elements(network_.graph().values[id].shape);
  if (bytes * samples_.size() > most_kept_bytes_) to_keep_.clear();

  const size_t first = std::ranges::min_element(checkpoints_, {}, &Checkpoint::step)->step;
  for (size_t step = 0; step < stop_; ++step) {
    const std::optional<size_t> index = steps[step].layer;
    if (index && step < first) loaded_.erase(*index);
    if (index && step >= first)
      loaded_.try_emplace(*index, network_.layers()[*index], quantized_.layers[*index].get());
  }
}

const Tensor& StagedRun::InputOf(size_t sample, int worker) {
  Checkpoint& checkpoint = checkpoints_[sample];
  if (checkpoint.step == stop_ && !checkpoint.tensors.empty()) return checkpoint.tensors.at(input_);
  Executor& executor = workspaces_[worker]->executor;
  LayerContext& context = workspaces_[worker]->context;
  if (checkpoint.tensors.empty()) executor.SetInputs(samples_[sample]);
  for (const auto& [id, tensor] : checkpoint.tensors)
    executor.Slot(id).CopyFrom(tensor, tensor.shape());
  const auto run_layer = [&](size_t index, const OperandTensors& operands, Tensor& output) {
    const LoadedLayer& layer = loaded_.at(index);
    if (layer.is_fp32()) return RunInFp32(layer.layout(), operands, layer.stage(), context, output);
    layer.Multiply(layer.quantized().numerics, layer.stage(),
                   layer.Encode(operands, context, false), context, output);
  };
  executor.RunSteps(checkpoint.step, stop_, context, run_layer);
  if (!to_keep_.empty()) checkpoint = {stop_};
  for (const ValueId id : to_keep_) checkpoint.tensors[id] = executor.ValueOf(id).Clone();
  return executor.ValueOf(input_);
}

}  // namespace mgs::fitting
