// A model together with the data to run it on: what every command that takes images starts from.
#pragma once

#include <atomic>
#include <limits>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "analysis/model_file.h"
#include "data/dataset.h"
#include "data/preprocess.h"
#include "engine/emulation.h"
#include "util/ranks.h"

namespace mgs {

struct StudyOptions {
  std::string model;
  std::vector<std::string> inputs;
  std::string preset;
  Preprocess preprocess;
  bool exif = false;
  std::string classes;
  std::string labels;
  int64_t label_offset = 0;
  size_t limit = std::numeric_limits<size_t>::max();
  bool strict = false;
  std::vector<std::string> calibration_inputs;
  size_t calibration_limit = 32;
  CalibrationSettings calibration;
  Execution execution;
  std::shared_ptr<ModelFile> loaded_model;  // null to load `model`
  Arrays arrays;
  const Ranks* ranks = &Ranks::Alone();
};

class Study {
 public:
  Study(StudyOptions options, Warn warn);

  const StudyOptions& options() const { return options_; }
  const Network& network() const { return *network_; }
  const Classes& classes() const { return *classes_; }
  const Preprocess& preprocess() const { return preprocessor_->settings(); }
  Isa isa() const { return isa_; }
  int threads() const { return threads_; }
  const Ranks& ranks() const { return *options_.ranks; }
  // Says each thing once, though inputs are opened and layers planned many times.
  void Warning(const std::string& message) const {
    if (warned_.insert(message).second) warn_(message);
  }

  Dataset OpenInputs() const;
  // Another data set, with the same classes.
  Dataset Open(const std::string& input) const;
  // The model's input for a sample. For an unreadable image that may be left out, it is empty and
  // `problem` says why. Threads may share this.
  std::vector<float> Load(const Sample& sample, std::string& problem) const;

  // How often Load() has run, and for how many nanoseconds.
  uint64_t loads() const { return loads_; }
  uint64_t load_time() const { return load_time_; }

  // Calibrates the first time that numerics need it.
  std::unique_ptr<Emulation> Emulate(std::vector<LayerPlan> plans);
  const Images& CalibrationImages();
  size_t calibration_images() const { return calibration_images_; }

 private:
  Dataset OpenWith(const std::vector<std::string>& inputs, LabelOptions labels) const;
  Images LoadCalibrationImages() const;

  StudyOptions options_;
  Warn warn_;
  Isa isa_;
  int threads_;
  std::shared_ptr<const Network> network_;
  std::unique_ptr<const Classes> classes_;
  std::unique_ptr<const Preprocessor> preprocessor_;
  Images images_to_calibrate_on_;  // until calibration_ takes them
  std::optional<Calibration> calibration_;
  size_t calibration_images_ = 0;
  mutable std::set<std::string> warned_;
  mutable std::atomic<uint64_t> loads_ = 0;
  mutable std::atomic<uint64_t> load_time_ = 0;
};

// The preprocessing that the model's metadata, a preset and the flags make, in that order.
Preprocess CombinePreprocess(Preprocess from_model, const StudyOptions& options);

// The input's shape without the batch, for a model that leaves it open: from the crop, the resize,
// or `fallback`. Empty if the model fixes it.
Shape OpenImageShape(const Shape& declared, const Preprocess& preprocess,
                     const std::function<ImageSize()>& fallback);

}  // namespace mgs
