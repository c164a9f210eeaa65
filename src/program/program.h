// The contract between studies and back ends.
//
// A *back end* is a device with the code to drive it. It loads a QuantizedNetwork as a *program*,
// which runs a *batch* of samples under any accumulators, and measures what it was asked to. Each
// sample runs as it would alone, so no result depends on the batch, or on the back end.
#pragma once

#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "network/feed.h"
#include "program/measurements.h"
#include "program/quantized_network.h"

namespace mgs {

// Adds up the operand pairs of all the samples that it is given to, which is far cheaper than
// counting each sample's apart. Threads may share it.
class PairTotals {
 public:
  virtual ~PairTotals() = default;
  virtual PairCounts Take(size_t layer) = 0;
};

// What a run gives besides its counts.
struct Wanted {
  static constexpr float kNudge = 0x1p-16F;

  bool output = false;
  bool token_scores = false;
  bool is_baseline = false;  // whether later runs will be compared with this one
  bool step_times = false;
  // For a caller that asks only where a sample first overflows. Later layers may count nothing.
  bool counts_until_overflow = false;
  // Scales the outputs of each layer's even channels by 1 + kNudge, and its odd ones by 1 - kNudge,
  // before their bias. See study/probes/noise_floor.h.
  bool is_nudged = false;
  // For a network of one layer, whose caller takes infinite outputs as they are.
  bool goes_past_infinite_sums = false;

  std::vector<LayerWanted> layers;  // none, or one for each
  size_t error_limit = SIZE_MAX;    // only samples with a lower number get the layers' errors
  PairTotals* pair_totals = nullptr;
};

// Whether a sample can stop under these setups.
bool MayStop(std::span<const LayerSetup> setups, const Wanted& wanted);

// The results of one sample. It *stops* after a layer that has infinite sums. Later layers then
// count and measure nothing, and its outputs and token scores are those of outputs that are zero.
struct Ran {
  std::vector<float> output;
  std::vector<TokenScore> tokens;
  std::vector<Counts> counts;         // of each layer
  std::vector<uint64_t> step_times;   // in nanoseconds
  std::vector<LayerMeasured> layers;  // as many as were wanted
  bool is_stopped = false;
};

struct BatchItem {
  const Feed* feed;
  size_t number = 0;              // such as its position in the data set
  const Ran* baseline = nullptr;  // for its token scores; without one, it is its own
};

// The memory in which one thread runs its batches. It serves every program of one network.
class Workspace {
 public:
  virtual ~Workspace() = default;
};

// Takes samples through a network abreast, so that what all of them show at one layer can decide
// what is asked next. It holds the tensors of them all.
class Walk {
 public:
  virtual ~Walk() = default;
  // Runs the layer at which the samples stand, if any, and goes on to the next. `statistics` are of
  // the layer at which it stops, and all else is of the one that it runs.
  virtual std::vector<LayerMeasured> Advance(const LayerWanted& wanted) = 0;
};

// Tensors that another library holds on a CUDA device: FP32, with the samples one after another.
struct DeviceAddresses {
  uintptr_t stream;
  std::vector<uintptr_t> inputs;
  uintptr_t output;
  size_t samples;
};

class Backend;

// Running does not change a program, so threads share it.
class Program {
 public:
  Program(std::shared_ptr<const Backend> backend, QuantizedNetwork quantized)
      : backend_(std::move(backend)), quantized_(std::move(quantized)) {}
  virtual ~Program() = default;

  const Backend& backend() const { return *backend_; }
  const QuantizedNetwork& quantized() const { return quantized_; }
  const Network& network() const { return *quantized_.network; }

  // `setups` give each quantized layer its accumulator. It fails if any sample does, and the
  // pair totals may then have part of the batch.
  virtual std::vector<Ran> Run(Workspace& workspace, std::span<const BatchItem> batch,
                               std::span<const LayerSetup> setups, const Wanted& wanted) const = 0;
  // For a network of one step. Returns the counts of all samples together, once it is done.
  virtual std::vector<Counts> RunInPlace(const DeviceAddresses& tensors,
                                         std::span<const LayerSetup> setups) const;
  // In FP32. The program outlives the walk.
  virtual std::unique_ptr<Walk> StartWalk(std::span<const Feed> samples) const = 0;
  virtual std::unique_ptr<PairTotals> NewPairTotals() const = 0;

 private:
  const std::shared_ptr<const Backend> backend_;
  const QuantizedNetwork quantized_;
};

// What keeps a back end busy: a thread for each workspace, which takes `batch` samples at a time.
struct Crew {
  size_t batch = 1;
  std::vector<std::unique_ptr<Workspace>> workspaces;
};

// All instruction sets give the same bits, so a job's preparations take the fastest, even under
// --isa reference.
enum class Speed { kAsAsked, kFastest };

class Backend : public std::enable_shared_from_this<Backend> {
 public:
  virtual ~Backend() = default;

  // With the instruction set, the threads and the device that it really uses.
  virtual Execution execution() const = 0;
  int threads() const { return execution().threads; }

  virtual std::shared_ptr<const Program> Load(QuantizedNetwork quantized) const = 0;
  virtual Crew CrewFor(const Network& network, size_t samples, Speed speed) const = 0;
  // A stream of samples need not be counted further than this.
  virtual size_t SamplesToKeepBusy() const { return threads(); }
  // For the user: what it would do slowly with this network.
  virtual std::vector<std::string> NotesOn(const Network& /*network*/) const { return {}; }
};

// Shares `count` samples that are in memory among a crew, and calls work(first, end, workspace) for
// each batch of them, on any thread.
void ForEachBatch(const Program& program, size_t count, Speed speed,
                  const std::function<void(size_t first, size_t end, Workspace&)>& work);
// Each gets its place as its number.
std::vector<BatchItem> Numbered(std::span<const Feed> samples);

// Runs them all, and hands each result to take(place in `items`, result), on any thread.
void RunEach(const Program& program, std::span<const BatchItem> items,
             std::span<const LayerSetup> setups, const Wanted& wanted, Speed speed,
             const std::function<void(size_t, Ran&)>& take);

}  // namespace mgs
