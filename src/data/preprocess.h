// From an image to a model's input.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "data/resample.h"
#include "graph/graph.h"

namespace mgs {

// Empty fields are unset, so that flags can be laid over a preset or a model's own settings.
struct Preprocess {
  std::vector<double> mean;  // of pixel / 255; one value, or one for each channel
  std::vector<double> std;
  Shape resize;  // [short side] or [height, width]
  Shape crop;    // [side] or [height, width]
  std::optional<Interpolation> interpolation;

  void Override(const Preprocess& other);
  // `prefix` goes before a field's name in messages, such as "--".
  void Check(std::string_view prefix) const;
};

Preprocess PresetNamed(std::string_view name);
std::string PresetNames();

// How a model's input holds an image.
struct ImageLayout {
  // Nothing if the input is not recognisably an image. Sizes may be kOpenSize.
  static std::optional<ImageLayout> Of(const Shape& input);
  // The input's shape without the batch, for images of this size.
  Shape ShapeFor(ImageSize image) const;

  int channels = 3;
  ImageSize size;
  bool channels_last = false;
  size_t rank = 4;
};

class Preprocessor {
 public:
  // Fills in what `settings` leaves unset: no normalisation, and a resize to the input's size.
  Preprocessor(Preprocess settings, const Value& input);

  const Preprocess& settings() const { return settings_; }
  std::vector<float> ToInput(const Image& image) const;

 private:
  Preprocess settings_;
  Shape input_shape_;
  std::optional<ImageLayout> layout_;
  std::vector<std::array<float, 256>> levels_;  // what each grey level of each channel becomes
};

}  // namespace mgs
