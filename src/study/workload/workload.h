// A model together with the data to run it on: what every job that takes inputs starts from.
#pragma once

#include <atomic>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "calibrations/calibration_state.h"
#include "cost/energy.h"
#include "cost/totals.h"
#include "data/dataset.h"
#include "mgs/model.h"
#include "mgs/options.h"
#include "program/emulation.h"
#include "study/workload/contents.h"
#include "study/workload/program_cache.h"
#include "study/workload/reference.h"
#include "tasks/model/model_source.h"
#include "tasks/task.h"

namespace mgs {

class Workload {
 public:
  // All members of `options.monitor` are set. All ranks construct it together.
  Workload(const Model& model, Inputs inputs, Options options);
  Workload(const Workload&) = delete;  // the lists point into the inputs
  Workload& operator=(const Workload&) = delete;

  ModelSource& model() const { return *model_; }
  const InputList& inputs() const { return input_list_; }
  const Options& options() const { return options_; }
  // With all that the model, the machine and a kept calibration have filled in.
  Options OptionsAsRun() const;
  size_t limit() const { return options_.data.limit.value_or(SIZE_MAX); }
  const Task& task() const { return *task_; }
  // "1 image", "16 sequences"
  std::string Counted(uint64_t samples) const;
  const Network& network() const { return *task_->network(); }
  const Backend& backend() const { return *backend_; }
  const EnergyModel& energy_model() const { return energy_model_; }
  const Ranks& ranks() const { return *options_.ranks; }
  const Monitor& monitor() const { return options_.monitor; }
  // Says each thing once, though inputs are opened and layers set up many times.
  void Warning(const std::string& message) const {
    if (warned_.insert(message).second) monitor().on_warning(message);
  }

  // Under --sample, only its samples.
  Dataset OpenInputs() const;
  // Another data set, with the same classes. All ranks call this together.
  Dataset Open(const InputList& other) const;
  // SampleLoader::Load(), with the sample's name in front of errors. Threads may share this.
  Feed Load(const Sample& sample, std::string& problem) const;
  // Up to `count` readable samples: the first, or ones that are spread over the data set. Those of
  // a reader must be loaded before any pass has read it, and are always its first.
  struct Few {
    std::vector<Feed> feeds;
    std::vector<size_t> positions;
  };
  Few LoadFew(size_t count, bool spreads) const;
  // Of the samples that run. A reader keeps them all.
  const SampleKeys& InputKeys() const;
  // Journals store it, and ranks compare it.
  std::string PreprocessDigest() const;
  // How often Load() has run, and for how many nanoseconds.
  uint64_t loads() const { return loads_; }
  uint64_t load_time() const { return load_time_; }

  // What losses are measured against. `quantized` has the quantization that "exact" stands for.
  Reference ReferenceFor(const Emulation* quantized) const;
  bool names_reference() const { return !options_.scoring.reference.empty(); }
  bool has_exact_reference() const { return options_.scoring.reference == kExactReference; }
  // Null unless --reference names one.
  const ReferenceModel* reference_model() const { return reference_model_.get(); }
  // "FP32", "exact sums" or the model's.
  std::string reference_name() const;

  // If there is no calibration yet, makes one whose pass also corrects the biases of all these. It
  // only saves Emulate() time. All ranks call this together.
  void CalibrateFor(std::span<const std::vector<LayerSetup>> setups);
  // Calibrates the first time that numerics need it. All ranks call this together.
  // `method` takes the place of the options' own, on the same samples.
  Emulation Emulate(std::vector<LayerSetup> setups, std::optional<CalibrationMethod> method = {});
  void ReleaseUnusedPrograms() { programs_.Release(); }
  // On the inputs, for other workloads to keep.
  Calibration CalibrateOnInputs(std::span<const std::vector<LayerSetup>> corrected);
  // Loads them without calibrating.
  const std::vector<Feed>& CalibrationSamples();
  // In samples; 0 if none was needed.
  size_t calibration_size() const { return calibration_size_; }

 private:
  std::unique_ptr<const Task> MakeTask() const;
  Dataset OpenSampled(const InputList& inputs, const std::string& labels) const;
  Dataset OpenToCalibrate() const;
  SampleKeys KeysOf(Dataset data, size_t limit) const;
  std::vector<Feed> LoadCalibrationSamples(bool warns);
  std::vector<Feed> LoadRandomSamples();
  const CalibrationData& Calibrated(std::span<const std::vector<LayerSetup>> corrected = {});
  const CalibrationData& CalibratedBy(CalibrationMethod method);

  const std::shared_ptr<ModelSource> model_;
  const Inputs inputs_;
  const Options options_;
  const InputList input_list_;
  const Inputs calibration_inputs_;  // none under a kept calibration
  const InputList calibration_list_;
  const std::shared_ptr<const Backend> backend_;
  const EnergyModel energy_model_;
  mutable std::set<std::string> warned_;
  const std::unique_ptr<const Task> task_;
  std::unique_ptr<const ReferenceModel> reference_model_;
  mutable SampleKeys input_keys_;
  std::vector<Feed> samples_to_calibrate_on_;  // until calibration_ takes them
  std::shared_ptr<const CalibrationData> calibration_;
  std::map<CalibrationMethod, std::shared_ptr<const CalibrationData>> by_other_methods_;
  bool has_compared_calibration_ = false;  // with the other ranks
  ProgramCache programs_;
  std::set<std::string> calibration_names_;
  size_t calibration_size_ = 0;
  mutable std::atomic<uint64_t> loads_ = 0;
  mutable std::atomic<uint64_t> load_time_ = 0;
};

}  // namespace mgs
