#pragma once

#include <concepts>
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

class Calibration;
class ModelSource;

// The release, such as "0.3.0".
const char* Version();

// An ONNX classifier or causal language model. Copies share it, and so may threads.
class Model {
 public:
  // `image_shape` is the input's shape without the batch. Only models that leave it open need it.
  // For a language model it is {tokens}, and a Session takes the ids as its images.
  explicit Model(const std::filesystem::path& path, const std::vector<int64_t>& image_shape = {});

  // These two read nothing until the model is used, and leave an open input size to the data of
  // each call of mgs/study.h. Reports and messages call the second `name`.
  static Model Open(const std::filesystem::path& path);
  static Model FromBytes(std::string onnx, std::string name = "<model>");
  // Reads it now, and fails if it is not an ONNX model.
  void Load() const;

  const std::string& name() const;
  std::vector<int64_t> image_shape() const;
  size_t output_size() const;
  // Whether its samples are sequences of tokens, each of which it predicts from those before.
  bool is_language_model() const;
  // The layers with dot products, in the order in which they run.
  std::vector<std::string> layer_names() const;

  // For the library's own use.
  const std::shared_ptr<ModelSource>& source() const { return source_; }

 private:
  friend class Session;
  // A template, so that no braced argument of the public constructor can mean this one.
  template <std::same_as<ModelSource> Source>
  explicit Model(std::shared_ptr<Source> source) : source_(std::move(source)) {}

  std::shared_ptr<ModelSource> source_;
  std::vector<int64_t> image_shape_;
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

  // On the model of a calibration that was made before; see mgs/calibration.h.
  Session(const Calibration& calibration, const Numerics& numerics,
          const Execution& execution = {});

  RunResult Run(std::span<const float> images) const;
  // The layers that could not be emulated and run in FP32, each with the reason, and the numerics
  // that the back end leaves to the CPU.
  std::vector<std::string> warnings() const;

 private:
  struct State;
  std::shared_ptr<const State> state_;
};

}  // namespace mgs
