#include "backends/gpu/batch_run.h"

#include <algorithm>
#include <cmath>

#include "backends/gpu/layers/device_measure.h"
#include "backends/gpu/operators/device_tokens.h"
#include "backends/host/measure/measure.h"
#include "backends/host/measure/pair_counter.h"
#include "numerics/settings.h"
#include "program/probabilities.h"
#include "util/stop.h"
#include "util/stopwatch.h"

namespace mgs::gpu {
namespace {

// Either may give any NaN.
bool AreAlike(const Tensor& a, const Tensor& b) {
  if (a.holds_int64()) return a.HasSameBits(b);
  return std::ranges::equal(a.floats(), b.floats(), [](float x, float y) {
    return std::bit_cast<uint32_t>(x) == std::bit_cast<uint32_t>(y) ||
           (std::isnan(x) && std::isnan(y));
  });
}

// Steps of one kind take the same ways through the kernels, apart from those of their products.
std::string KindOf(const GpuProgram& program, const Network::Step& step) {
  if (!step.layer) return step.node->op;
  const QuantizedLayer* quantized = program.quantized().layers[*step.layer].get();
  const Numerics numerics =
      quantized != nullptr ? quantized->numerics : Numerics{.format = Format::kFp32};
  return fmt::format("{} {} {} {} {}", NameOf(program.network().layers()[*step.layer].kind),
                     NameOf(numerics.format), NameOf(numerics.operands), NameOf(numerics.act_scale),
                     NameOf(numerics.mx_groups));
}

}  // namespace

BatchRun::BatchRun(const GpuProgram& program, Station& station, HostWorkspace& host,
                   std::span<const BatchItem> batch, std::span<const LayerSetup> setups,
                   const Wanted& wanted, const std::map<ValueId, Block>& placed)
    : program_(program),
      network_(program.network()),
      station_(station),
      host_(host),
      batch_(batch),
      setups_(setups),
      wanted_(wanted),
      frame_{station, network_, program.shared().constants(), {}, batch.size()},
      all_(batch.size(), program.host().EmptyResults(wanted)) {
  if (batch.size() * program.shared().most_elements() > kMostElements ||
      batch.size() > kMostSamples)
    throw OutOfMemory("the batch has too many elements");
  frame_.slots.resize(network_.slot_count());
  for (const auto& [id, block] : placed) frame_.slots[network_.SlotOf(id)] = &block;
  for (size_t slot = 0; slot < frame_.slots.size(); ++slot) {
    if (frame_.slots[slot] == nullptr)
      frame_.slots[slot] =
          &station.Scratch("slot", slot, program.shared().slot_bytes()[slot] * batch.size());
  }
  station.Allocate();
}

const LayerWanted& BatchRun::AskedOf(size_t layer) const {
  static const LayerWanted nothing;
  return wanted_.layers.empty() ? nothing : wanted_.layers[layer];
}

std::vector<LayerMeasured*> BatchRun::MeasuredOf(size_t layer) {
  std::vector<LayerMeasured*> measured;
  for (Ran& ran : all_) {
    if (!ran.layers.empty()) measured.push_back(&ran.layers[layer]);
  }
  return measured;
}

std::array<DeviceTensor, 2> BatchRun::OperandsOf(const Layer& layer) const {
  const auto varying = [&](size_t side) {
    return network_.Operand(layer, side).constant ? DeviceTensor()
                                                  : frame_.Of(layer.operands[side].value);
  };
  return {varying(layer.weight_side()), varying(layer.activation_side())};
}

std::vector<ValueId> BatchRun::Varying(std::vector<ValueId> ids) const {
  std::erase_if(
      ids, [&](ValueId id) { return id == kNoValue || network_.graph().Constant(id) != nullptr; });
  return ids;
}

BatchRun::HostTensors BatchRun::Download(const std::vector<ValueId>& ids, size_t samples) {
  HostTensors tensors(samples);
  for (const ValueId id : ids) {
    const Value& value = network_.graph().values[id];
    std::vector<std::span<std::byte>> parts;
    for (std::vector<Tensor>& of_sample : tensors) {
      Tensor& tensor = of_sample.emplace_back(value.type, value.shape);
      tensor.Visit(
          [&]<typename T>(T) { parts.push_back(std::as_writable_bytes(tensor.elements<T>())); });
    }
    station_.Download(*frame_.Of(id).block, parts);
  }
  return tensors;
}

void BatchRun::Upload(ValueId id, const std::function<const Tensor&(size_t sample)>& tensor) {
  std::vector<std::span<const std::byte>> parts;
  for (size_t sample = 0; sample < batch_.size(); ++sample) {
    const Tensor& own = tensor(sample);
    own.Visit([&]<typename T>(T) { parts.push_back(std::as_bytes(own.elements<T>())); });
    const Value& value = network_.graph().values[id];
    if (parts.back().size() != BytesOfValue(value))
      Fail("'{}' has the shape {}, not {}", value.name, ToString(own.shape()),
           ToString(value.shape));
  }
  station_.Upload(*frame_.Of(id).block, parts);
}

void BatchRun::UploadInputs() {
  const std::vector<ValueId>& inputs = network_.graph().inputs;
  for (size_t i = 0; i < inputs.size(); ++i)
    Upload(inputs[i], [&](size_t sample) -> const Tensor& { return batch_[sample].feed->at(i); });
}

void BatchRun::MeasureOperands(size_t index, LayerWanted::Statistics wanted) {
  if (wanted == LayerWanted::Statistics::kNone) return;
  const Layer& layer = network_.layers()[index];
  if (program_.shared().InFp32(index) != nullptr && station_.abilities().has_doubles) {
    return MeasureStatistics(station_, layer,
                             network_.Operand(layer, layer.activation_side()).shape,
                             OperandsOf(layer), wanted, MeasuredOf(index));
  }
  const std::vector<ValueId> ids = Varying(layer.node->inputs);
  HostTensors tensors = Download(ids, batch_.size());
  for (size_t sample = 0; sample < batch_.size(); ++sample) {
    for (size_t i = 0; i < ids.size(); ++i)
      host_.executor.Slot(ids[i]) = std::move(tensors[sample][i]);
    all_[sample].layers[index].statistics = PrefixErrors(layer.node->Label(), [&] {
      return StatisticsOf(network_, layer, host_.executor.OperandsOf(layer), wanted);
    });
  }
}

void BatchRun::RunFp32Layer(size_t index) {
  const Layer& layer = network_.layers()[index];
  const std::vector<const Program*>& tried = AskedOf(index).tried;
  const Block& output = *frame_.Output(*layer.node);
  // Outputs are compared before a fused activation.
  const Clamp clamp = tried.empty() ? layer.fp32_stage.clamp : Clamp();
  LayerRun(station_, program_.LayerOf(index), OperandsOf(layer), batch_.size())
      .Run({.format = Format::kFp32}, output, [&](ProductArguments& ending) {
        ending.nudge = wanted_.is_nudged ? Wanted::kNudge : 0;
        ending.least = clamp.min;
        ending.most = clamp.max;
      });
  for (const Program* other : tried) {
    LayerRun run(station_, dynamic_cast<const GpuProgram&>(*other).LayerOf(index),
                 OperandsOf(layer), batch_.size());
    MeasureDifferences(run, output, MeasuredOf(index));
  }
  if (clamp != layer.fp32_stage.clamp) {
    const Graph& graph = network_.graph();
    const ValueId id = layer.node->outputs[0];
    Map(graph, id, kMapClamp, {InputOf(graph, id, graph.values[id].shape)},
        layer.fp32_stage.clamp.min, layer.fp32_stage.clamp.max)(frame_);
  }
  for (Ran& ran : all_) ran.counts[index] = layer.shape.WithWork({});
}

void BatchRun::RunQuantizedLayer(size_t index) {
  const Layer& layer = network_.layers()[index];
  const LayerWanted& asked = AskedOf(index);
  const Numerics& numerics = setups_[index].numerics;
  if (!asked.errors_under.empty()) {
    std::vector<LayerMeasured*> measured = MeasuredOf(index);
    for (size_t sample = 0; sample < batch_.size(); ++sample) {
      if (batch_[sample].number >= wanted_.error_limit) measured[sample] = nullptr;
    }
    while (!measured.empty() && measured.back() == nullptr) measured.pop_back();
    LayerRun run(station_, program_.LayerOf(index), OperandsOf(layer), measured.size());
    LayerRun in_fp32(station_, *program_.shared().InFp32(index), OperandsOf(layer),
                     measured.size());
    if (!measured.empty())
      MeasureErrors(run, in_fp32, setups_[index], asked.errors_under, measured);
  }
  LayerRun run(station_, program_.LayerOf(index), OperandsOf(layer), batch_.size());
  if (asked.sum_bits || !asked.mgs_widths.empty())
    MeasureSurvey(run, numerics, asked, MeasuredOf(index));
  if (asked.pairs) MeasurePairs(run, pairs_[index]);
  const Counts work = WorkOf(layer.shape, numerics);
  for (Ran& ran : all_) ran.counts[index] = work;
  run.Run(
      numerics, *frame_.Output(*layer.node),
      [&](ProductArguments& ending) { ending.nudge = wanted_.is_nudged ? Wanted::kNudge : 0; },
      [this, index](size_t sample, const Counts& counts) { all_[sample].counts[index] += counts; });
}

void BatchRun::RunOnDevice(size_t step) {
  const std::optional<size_t> layer = network_.steps()[step].layer;
  if (!layer) return program_.shared().OperatorOf(step)(frame_);
  MeasureOperands(*layer, AskedOf(*layer).statistics);
  program_.quantized().layers[*layer] ? RunQuantizedLayer(*layer) : RunFp32Layer(*layer);
}

void BatchRun::RunOneOnHost(size_t step, size_t sample, std::vector<Tensor>& inputs,
                            const Wanted& wanted, Ran& ran) {
  const std::vector<ValueId> ids = Varying(network_.steps()[step].node->inputs);
  for (size_t i = 0; i < ids.size(); ++i) host_.executor.Slot(ids[i]) = std::move(inputs[i]);
  program_.host().RunSteps(host_, step, step + 1, batch_[sample], setups_, wanted, ran);
}

void BatchRun::RunOnHost(size_t step) {
  const auto& [node, layer] = network_.steps()[step];
  const std::vector<ValueId> outputs = Varying(node->outputs);
  const Wanted wanted = GpuProgram::ForHost(wanted_);
  has_added_pairs_ = has_added_pairs_ || (layer && AskedOf(*layer).pairs);
  HostTensors tensors = Download(Varying(node->inputs), batch_.size());
  for (size_t sample = 0; sample < batch_.size(); ++sample) {
    RunOneOnHost(step, sample, tensors[sample], wanted, all_[sample]);
    tensors[sample].clear();
    for (const ValueId id : outputs)
      tensors[sample].push_back(std::exchange(host_.executor.Slot(id), {}));
  }
  for (size_t i = 0; i < outputs.size(); ++i)
    Upload(outputs[i], [&](size_t sample) -> const Tensor& { return tensors[sample][i]; });
}

void BatchRun::RunAndCompare(size_t step) {
  const auto& [node, layer] = network_.steps()[step];
  HostTensors inputs = Download(Varying(node->inputs), 1);
  const Wanted wanted{.is_nudged = wanted_.is_nudged};
  Ran expected = program_.host().EmptyResults(wanted);
  RunOneOnHost(step, 0, inputs[0], wanted, expected);
  RunOnDevice(step);
  const std::vector<ValueId> outputs = Varying(node->outputs);
  const HostTensors found = Download(outputs, 1);
  bool is_right = !layer || all_[0].counts[*layer] == expected.counts[*layer];
  for (size_t i = 0; i < outputs.size(); ++i)
    is_right = is_right && AreAlike(found[0][i], host_.executor.ValueOf(outputs[i]));
  if (!is_right) station_.gpu().FailSelfTest(fmt::format("the result of {}", node->Label()));
}

void BatchRun::RunSteps(size_t first, size_t end) {
  for (size_t index = first; index < end; ++index) {
    ThrowIfStopped();
    const Network::Step& step = network_.steps()[index];
    const Stopwatch running;
    if (step.layer ? !program_.RunsOnDevice(*step.layer, setups_, wanted_)
                   : !program_.shared().OperatorOf(index)) {
      RunOnHost(index);
    } else if (const std::string kind = KindOf(program_, step); station_.gpu().HasPassed(kind)) {
      RunOnDevice(index);
    } else {
      RunAndCompare(index);
      station_.gpu().NotePassed(kind);
    }
    if (!wanted_.step_times) continue;
    station_.Finish();
    const uint64_t each = running.Nanoseconds() / batch_.size();
    for (Ran& ran : all_) ran.step_times[index] = each;
  }
}

bool BatchRun::AnyStopsAt(size_t step) {
  const std::optional<size_t> layer = network_.steps()[step].layer;
  if (!layer || !MayStop(setups_.subspan(*layer, 1), wanted_)) return false;
  station_.Finish();
  for (size_t sample = 0; sample < batch_.size(); ++sample) {
    if (all_[sample].counts[*layer].infinite_sums != 0)
      program_.host().Stop(batch_[sample], wanted_, all_[sample]);
  }
  return std::ranges::any_of(all_, &Ran::is_stopped);
}

std::vector<Ran> BatchRun::RunAll() {
  try {
    UploadInputs();
    for (size_t step = 0; step < network_.steps().size(); ++step) {
      RunSteps(step, step + 1);
      if (!setups_.empty() && AnyStopsAt(step)) return std::move(all_);
    }
    return Finish();
  } catch (const OutOfMemory& error) {
    if (!has_added_pairs_) throw;
    Fail("the device {} is out of memory ({}); try a smaller --batch", station_.gpu().info().name,
         error.what());
  }
}

std::vector<Ran>& BatchRun::Results() {
  station_.Finish();
  return all_;
}

void BatchRun::ScoreTokens() {
  const ValueId id = network_.graph().outputs.front();
  const bool is_fp32 = !AnyIsEmulated(setups_);
  const auto has_baseline = [](const BatchItem& item) { return item.baseline != nullptr; };
  const auto is_like_first = [&](const BatchItem& item) {
    return has_baseline(item) == has_baseline(batch_[0]);
  };
  if (!AreProbabilities(network_.output()) && std::ranges::all_of(batch_, is_like_first))
    return ScoreTokensOnDevice(frame_, id, batch_, is_fp32, all_);
  const HostTensors outputs = Download({id}, batch_.size());
  for (size_t sample = 0; sample < batch_.size(); ++sample)
    all_[sample].tokens =
        ScoreOutput(network_, outputs[sample][0], batch_[sample], is_fp32, host_.context.threads());
}

void BatchRun::DownloadOutputs() {
  for (Ran& ran : all_) ran.output.resize(network_.output_elements());
  size_t first = 0;
  for (const ValueId id : network_.graph().outputs) {
    const Value& value = network_.graph().values[id];
    if (Info(value.type).held_as_int64())
      Fail("its output '{}' has the type {}", value.name, Info(value.type).name);
    const size_t count = Elements(value.shape);
    std::vector<std::span<std::byte>> parts;
    for (Ran& ran : all_) {
      const std::span<float> part = std::span(ran.output).subspan(first, count);
      if (value.constant) std::ranges::copy(value.constant->floats(), part.begin());
      parts.push_back(std::as_writable_bytes(part));
    }
    if (!value.constant) station_.Download(*frame_.Of(id).block, parts);
    first += count;
  }
}

std::vector<Ran> BatchRun::Finish() {
  if (wanted_.token_scores) ScoreTokens();
  station_.Finish();
  if (wanted_.output || wanted_.is_baseline) DownloadOutputs();
  for (const auto& [layer, pairs] : pairs_)
    dynamic_cast<HostPairTotals&>(*wanted_.pair_totals).counters[layer].Add(pairs);
  return std::move(all_);
}

}  // namespace mgs::gpu
