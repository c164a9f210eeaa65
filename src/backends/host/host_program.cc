#include "backends/host/host_program.h"

#include <utility>

#include "backends/host/measure/measure.h"
#include "backends/host/measure/pair_counter.h"
#include "kernels/fp32/elementwise.h"
#include "layers/cpu/slabs.h"
#include "numerics/passes.h"
#include "util/fail.h"

namespace mgs {
namespace {

// In both directions, so that no normalisation undoes it. The step is far below any operand's
// rounding, but a single bit would flip too few roundings of a small model to show the effect.
OutputStage Nudged(OutputStage stage) {
  for (size_t channel = 0; channel < stage.scale.size(); ++channel)
    stage.scale[channel] *= channel % 2 == 0 ? 1 + Wanted::kNudge : 1 - Wanted::kNudge;
  return stage;
}

// The measurements that follow the additions, which are totals over the passes.
void AddSurveys(const LoadedLayer& layer, const Numerics& numerics, const LayerCodes& codes,
                const LayerWanted& asked, LayerContext& context, LayerMeasured& measured) {
  if (asked.sum_bits || !asked.mgs_widths.empty()) {
    layer.ForEachPass(numerics, codes, context, [&](const LayerCodes& of_pass, int /*shift*/) {
      measured.survey +=
          SurveyRegisters(layer.InOrderOf(numerics, of_pass, context), OfOnePass(numerics),
                          asked.mgs_widths, asked.sum_bits, context);
    });
  }
  if (asked.stores.empty()) return;
  measured.stores.resize(asked.stores.size());
  layer.ForEachPass(asked.stores[0], codes, context, [&](const LayerCodes& of_pass, int /*shift*/) {
    const std::vector<HighAccesses> found =
        SurveyStores(layer.InOrderOf(asked.stores[0], of_pass, context), asked.stores, context);
    for (size_t i = 0; i < found.size(); ++i) measured.stores[i] += found[i];
  });
}

}  // namespace

class HostProgram::Abreast : public Walk {
 public:
  Abreast(const HostProgram& program, std::span<const Feed> samples)
      : program_(program),
        crew_(program.backend().CrewFor(program.network(), samples.size(), Speed::kFastest)) {
    executors_.reserve(samples.size());
    for (const Feed& feed : samples) executors_.emplace_back(program.network()).SetInputs(feed);
  }

  std::vector<LayerMeasured> Advance(const LayerWanted& wanted) override {
    const Network& network = program_.network();
    const std::vector<Network::Step>& steps = network.steps();
    const size_t first = end_;
    if (std::exchange(has_started_, true)) ++end_;
    while (end_ < steps.size() && !steps[end_].layer) ++end_;
    const std::optional<size_t> next = end_ < steps.size() ? steps[end_].layer : std::nullopt;

    std::vector<LayerMeasured> measured(executors_.size());
    const auto advance = [&](size_t sample, int worker) {
      LayerContext& context = static_cast<HostWorkspace&>(*crew_.workspaces[worker]).context;
      Executor& executor = executors_[sample];
      executor.RunSteps(first, end_, context, [&](size_t index, const auto& operands, Tensor& to) {
        measured[sample].differences = program_.RunFp32Layer(
            index, network.layers()[index].fp32_stage, wanted, operands, context, to);
      });
      if (!next) return;
      const Layer& layer = network.layers()[*next];
      measured[sample].statistics = PrefixErrors(layer.node->Label(), [&] {
        return StatisticsOf(network, layer, executor.OperandsOf(layer), wanted.statistics);
      });
    };
    ParallelFor(executors_.size(), static_cast<int>(crew_.workspaces.size()), advance);
    return measured;
  }

 private:
  const HostProgram& program_;
  const Crew crew_;
  std::vector<Executor> executors_;
  size_t end_ = 0;  // of the steps that have run
  bool has_started_ = false;
};

HostProgram::HostProgram(std::shared_ptr<const Backend> backend, QuantizedNetwork quantized)
    : Program(std::move(backend), std::move(quantized)),
      slots_(network().layers().size()),
      handovers_(network()) {}

const LoadedLayer& HostProgram::Loaded(size_t index) const {
  Slot& slot = slots_[index];
  std::call_once(slot.is_loaded, [&] {
    slot.layer =
        std::make_unique<LoadedLayer>(network().layers()[index], quantized().layers[index].get());
  });
  return *slot.layer;
}

std::vector<std::vector<ChannelDifference>> HostProgram::RunFp32Layer(
    size_t index, const OutputStage& stage, const LayerWanted& wanted,
    const OperandTensors& operands, LayerContext& context, Tensor& output) const {
  const LoadedLayer& loaded = Loaded(index);
  std::vector<std::vector<ChannelDifference>> differences;
  if (wanted.tried.empty()) {
    RunInFp32(loaded.layout(), operands, stage, context, output);
    return differences;
  }
  // Outputs are compared before a fused activation.
  RunInFp32(loaded.layout(), operands, {stage.scale, stage.bias}, context, output);
  for (const Program* other : wanted.tried) {
    const LoadedLayer& tried = dynamic_cast<const HostProgram&>(*other).Loaded(index);
    differences.push_back(DifferencesOf(tried, operands, output, context));
  }
  if (stage.clamp != Clamp()) {
    ApplyUnary(context.isa, {Unary::kClamp, stage.clamp.min, stage.clamp.max}, output.floats(),
               output.floats().data());
  }
  return differences;
}

Ran HostProgram::EmptyResults(const Wanted& wanted) const {
  return {.counts = std::vector<Counts>(slots_.size()),
          .step_times = std::vector<uint64_t>(wanted.step_times ? network().steps().size() : 0),
          .layers = std::vector<LayerMeasured>(wanted.layers.size())};
}

void HostProgram::RunSteps(HostWorkspace& workspace, size_t first, size_t end,
                           const BatchItem& item, std::span<const LayerSetup> setups,
                           const Wanted& wanted, Ran& ran) const {
  LayerContext& context = workspace.context;
  context.overflow_is_rare = wanted.counts_until_overflow;
  bool is_counting = true;
  const LayerWanted nothing;
  LayerMeasured unused;
  std::vector<HandedCodes> handed(slots_.size());  // to each layer

  const auto run_layer = [&](size_t index, const OperandTensors& operands, Tensor& output) {
    const LoadedLayer& loaded = Loaded(index);
    const LayerWanted& asked = wanted.layers.empty() ? nothing : wanted.layers[index];
    LayerMeasured& measured = wanted.layers.empty() ? unused : ran.layers[index];
    measured.statistics = StatisticsOf(network(), loaded.layer(), operands, asked.statistics);
    const OutputStage nudged = wanted.is_nudged ? Nudged(loaded.stage()) : OutputStage();
    const OutputStage& stage = wanted.is_nudged ? nudged : loaded.stage();
    if (loaded.is_fp32()) {
      measured.differences = RunFp32Layer(index, stage, asked, operands, context, output);
      ran.counts[index] = loaded.layout().WithWork({});
      return;
    }

    Numerics numerics = setups[index].numerics;
    const LayerCodes codes = handed[index].handover != nullptr
                                 ? loaded.Take(handed[index])
                                 : loaded.Encode(operands, context, asked.pairs);
    AddSurveys(loaded, numerics, codes, asked, context, measured);
    if (asked.pairs) dynamic_cast<HostPairTotals&>(*wanted.pair_totals).counters[index].Add(codes);
    if (!asked.errors_under.empty() && item.number < wanted.error_limit)
      measured.errors =
          ErrorsOf(loaded, setups[index], operands, codes, asked.errors_under, context);
    if (!asked.dots.empty()) measured.dots = ListDots(loaded, codes, asked.dots, item.number);
    if (asked.tensors)
      measured.tensors = ListTensors(loaded, numerics, codes, item.number, context);

    // The reference takes every step apart, so that the tests hold the fused ones to it.
    HandedCodes* to_next = nullptr;
    const std::optional<size_t> taker = handovers_.TakerOf(index, end, wanted);
    if (taker && context.isa != Isa::kReference && Loaded(*taker).input_rule()) {
      to_next = &handed[*taker];
      to_next->handover = &handovers_.Between(index, loaded, Loaded(*taker));
    }
    numerics.counts = numerics.counts && is_counting;
    ran.counts[index] = loaded.layout().WithWork(
        numerics, loaded.Multiply(numerics, stage, codes, context, output, to_next));
    if (wanted.counts_until_overflow && ran.counts[index].overflows != 0) is_counting = false;
  };
  workspace.executor.RunSteps(first, end, context, run_layer, ran.step_times);
}

void HostProgram::Stop(const BatchItem& item, const Wanted& wanted, Ran& ran) const {
  ran.is_stopped = true;
  if (wanted.output || wanted.is_baseline) ran.output.assign(network().output_elements(), 0);
  if (!wanted.token_scores) return;
  const Shape& shape = network().output().shape;
  ran.tokens = ScoreOutput(network(), Tensor::Floats(shape, std::vector<float>(Elements(shape))),
                           item, false, 1);
}

Ran HostProgram::RunSample(HostWorkspace& workspace, const BatchItem& item,
                           std::span<const LayerSetup> setups, const Wanted& wanted) const {
  Ran ran = EmptyResults(wanted);
  Executor& executor = workspace.executor;
  executor.SetInputs(*item.feed);
  const std::vector<Network::Step>& steps = network().steps();
  for (size_t first = 0, end = 1; end <= steps.size(); ++end) {
    const std::optional<size_t> layer = steps[end - 1].layer;
    const bool may_stop = layer && !setups.empty() && MayStop(setups.subspan(*layer, 1), wanted);
    if (!may_stop && end < steps.size()) continue;
    RunSteps(workspace, std::exchange(first, end), end, item, setups, wanted, ran);
    if (!may_stop || ran.counts[*layer].infinite_sums == 0) continue;
    Stop(item, wanted, ran);
    return ran;
  }
  if (wanted.token_scores) {
    ran.tokens = ScoreOutput(network(), executor.output(), item, !AnyIsEmulated(setups),
                             workspace.context.threads());
  }
  if (wanted.output || wanted.is_baseline) {
    for (const ValueId id : network().graph().outputs) {
      const std::span<const float> output = executor.ValueOf(id).floats();
      ran.output.insert(ran.output.end(), output.begin(), output.end());
    }
  }
  return ran;
}

std::vector<Ran> HostProgram::Run(Workspace& workspace, std::span<const BatchItem> batch,
                                  std::span<const LayerSetup> setups, const Wanted& wanted) const {
  std::vector<Ran> all;
  for (const BatchItem& item : batch)
    all.push_back(RunSample(dynamic_cast<HostWorkspace&>(workspace), item, setups, wanted));
  return all;
}

std::unique_ptr<Walk> HostProgram::StartWalk(std::span<const Feed> samples) const {
  return std::make_unique<Abreast>(*this, samples);
}

std::unique_ptr<PairTotals> HostProgram::NewPairTotals() const {
  auto totals = std::make_unique<HostPairTotals>();
  for (const Layer& layer : network().layers()) {
    totals->counters.emplace_back(
        layer, network().Operand(layer, layer.weight_side()).constant != nullptr);
  }
  return totals;
}

}  // namespace mgs
