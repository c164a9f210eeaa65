#pragma once

#include <memory>
#include <optional>
#include <set>
#include <string>

#include "mgs/options.h"
#include "quantize/calibration.h"

namespace mgs {

// What a public Calibration holds.
struct Calibration::State {
  // What it was made for.
  struct Subject {
    std::string model_name;
    std::string model_digest;
    Shape input_shape;
    bool input_is_unsigned = false;
    // Of the layers' names and sizes, since a later release may find other layers in the model.
    std::string layers_digest;
  };

  Subject subject;
  std::shared_ptr<const Network> network;       // null if it comes from a file
  std::shared_ptr<const CalibrationData> data;  // null if the model has all its own scales
  CalibrationOptions options;                   // of its inputs, only the names
  ImageOptions images;                          // as they were asked for
  std::string model_output;
  std::optional<Preprocess> preprocess;  // as it ran, unless the samples were tensors
  std::set<std::string> sample_names;
};

}  // namespace mgs
