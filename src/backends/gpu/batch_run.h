#pragma once

#include "backends/gpu/gpu_program.h"
#include "backends/gpu/layers/layer_run.h"

namespace mgs::gpu {

// One batch on its way through a program, at one station. It throws a Fault or OutOfMemory.
//
// A step that the device has no kernel for runs on the host, which takes a transfer each way. And
// the first step of each kind runs there too, for one sample, as a test of the device.
class BatchRun {
 public:
  // Of each sample, the tensors of some values.
  using HostTensors = std::vector<std::vector<Tensor>>;

  // All of these outlive it. The `placed` values lie in memory of their own, and share no slot.
  BatchRun(const GpuProgram& program, Station& station, HostWorkspace& host,
           std::span<const BatchItem> batch, std::span<const LayerSetup> setups,
           const Wanted& wanted, const std::map<ValueId, Block>& placed = {});

  HostTensors Download(const std::vector<ValueId>& ids, size_t samples);
  void UploadInputs();
  void RunSteps(size_t first, size_t end);
  // Of a layer that is about to run.
  void MeasureOperands(size_t layer, LayerWanted::Statistics wanted);
  // Waits for the steps so far, and gives what they have measured.
  std::vector<Ran>& Results();
  // With the outputs and the scores. It also adds to the pair totals.
  std::vector<Ran> Finish();
  // From the inputs to Finish(). If any sample stops, only the results of those that did are whole.
  std::vector<Ran> RunAll();

 private:
  const LayerWanted& AskedOf(size_t layer) const;
  std::vector<LayerMeasured*> MeasuredOf(size_t layer);
  std::array<DeviceTensor, 2> OperandsOf(const Layer& layer) const;
  std::vector<ValueId> Varying(std::vector<ValueId> ids) const;
  void Upload(ValueId id, const std::function<const Tensor&(size_t sample)>& tensor);

  void RunOnDevice(size_t step);
  void RunFp32Layer(size_t layer);
  void RunQuantizedLayer(size_t layer);
  void RunOnHost(size_t step);
  void RunOneOnHost(size_t step, size_t sample, std::vector<Tensor>& inputs, const Wanted& wanted,
                    Ran& ran);
  void RunAndCompare(size_t step);
  bool AnyStopsAt(size_t step);
  void ScoreTokens();
  void DownloadOutputs();

  const GpuProgram& program_;
  const Network& network_;
  Station& station_;
  HostWorkspace& host_;
  const std::span<const BatchItem> batch_;
  const std::span<const LayerSetup> setups_;
  const Wanted& wanted_;
  Frame frame_;
  std::vector<Ran> all_;
  std::map<size_t, PairCounts> pairs_;  // by layer
  bool has_added_pairs_ = false;        // to the totals, so that it cannot be run again
};

}  // namespace mgs::gpu
