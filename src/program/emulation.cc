#include "program/emulation.h"

#include <algorithm>
#include <mutex>

#include "numerics/settings.h"
#include "util/fail.h"

namespace mgs {

Emulation::Emulation(std::shared_ptr<const Program> program, std::vector<LayerSetup> setups)
    : program_(std::move(program)), setups_(std::move(setups)) {
  for (size_t index = 0; index < setups_.size(); ++index) {
    if (!HasIntegerOperands(setups_[index].numerics)) continue;
    const Layer& own = program_->network().layers()[index];
    const Numerics& numerics = setups_[index].numerics;
    const std::array<QuantizedOperand, 2>& operands = layer(index)->operands;
    const std::array ranges = RangesInPasses(numerics, operands[own.weight_side()].Multiplied(),
                                             operands[own.activation_side()].Multiplied());
    PrefixErrors(own.node->Label(), [&] {
      CheckProductsFit(numerics, ranges[0], ranges[1]);
      CheckWeightsFit(numerics, ranges[0]);
    });
  }
}

int Emulation::ProvenBits() const {
  int bits = 0;
  for (size_t index = 0; index < setups_.size(); ++index) {
    if (setups_[index].emulated)
      bits = std::max(bits, mgs::ProvenBits(program_->network().layers()[index], *layer(index),
                                            setups_[index].numerics));
  }
  return bits;
}

void Emulation::CheckNotStopped(const Ran& ran, const Wanted& wanted) const {
  const std::vector<Layer>& layers = program_->network().layers();
  const Layer* stop = nullptr;
  for (size_t index = 0; ran.is_stopped && index < wanted.layers.size(); ++index) {
    if (stop != nullptr && (wanted.layers[index].tensors || !wanted.layers[index].dots.empty())) {
      Fail("{} has no operands, because an input stops at the infinite sums of {}",
           layers[index].node->Label(), stop->node->Label());
    }
    if (ran.counts[index].infinite_sums != 0) stop = &layers[index];
  }
}

std::vector<Ran> Emulation::RunAll(std::span<const BatchItem> samples, const Wanted& wanted,
                                   Speed speed) const {
  std::vector<Ran> all(samples.size());
  RunEach(*program_, samples, setups_, wanted, speed,
          [&](size_t i, Ran& ran) { all[i] = std::move(ran); });
  for (const Ran& ran : all) CheckNotStopped(ran, wanted);
  return all;
}

Emulation::Outputs Emulation::RunValues(std::span<const float> values) const {
  const Network& network = program_->network();
  const std::vector<std::span<const float>> samples = SplitSamples(network, values);
  const size_t size = Elements(network.output().shape);
  Outputs outputs{std::vector<float>(samples.size() * size), std::vector<Counts>(setups_.size())};
  std::mutex mutex;  // guards the counts
  const auto run = [&](size_t first, size_t end, Workspace& workspace) {
    std::vector<Feed> feeds;
    for (size_t i = first; i < end; ++i) feeds.push_back(FeedOf(network, samples[i]));
    for (const Ran& ran :
         Run(workspace, Numbered(feeds), {.output = true, .goes_past_infinite_sums = true})) {
      std::copy_n(ran.output.begin(), size, outputs.values.data() + size * first++);
      const std::lock_guard lock(mutex);
      for (size_t index = 0; index < ran.counts.size(); ++index)
        outputs.counts[index] += ran.counts[index];
    }
  };
  ForEachBatch(*program_, samples.size(), Speed::kAsAsked, run);
  return outputs;
}

}  // namespace mgs
