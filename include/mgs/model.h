#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "mgs/error.h"
#include "mgs/numerics.h"

namespace mgs {

class Network;

// The release, such as "0.1.0".
const char* Version();

// An ONNX image classifier. Copies share it.
class Model {
 public:
  // `image_shape` is the input's shape without the batch. Only models that leave it open need it.
  explicit Model(const std::filesystem::path& path, const std::vector<int64_t>& image_shape = {});

  std::vector<int64_t> image_shape() const;
  size_t output_size() const;
  // The layers with dot products, in the order in which they run.
  std::vector<std::string> layer_names() const;

 private:
  friend class Session;
  std::shared_ptr<const Network> network_;
};

struct RunResult {
  std::vector<float> outputs;  // [images, output_size()]
  std::vector<Counts> layers;
  Counts total;
  std::optional<double> avg_bits;  // `mgs` has none without counts
};

// A model under chosen numerics. Images are preprocessed tensors, one after another.
class Session {
 public:
  // FP32 and models that arrive quantized need no calibration images.
  Session(const Model& model, const Numerics& numerics, std::span<const float> calibration_images,
          const CalibrationSettings& calibration = {}, const Execution& execution = {});

  RunResult Run(std::span<const float> images) const;
  // The layers that could not be emulated and run in FP32, each with the reason.
  std::vector<std::string> warnings() const;

 private:
  struct State;
  std::shared_ptr<const State> state_;
};

}  // namespace mgs
