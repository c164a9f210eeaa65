// From an image to a model's input.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "data/images/resize.h"
#include "graph/graph.h"

namespace mgs {

std::span<const Named<ChannelOrder>> Names(ChannelOrder);

// Copies into `settings` the fields that `other` sets.
void Override(Preprocess& settings, const Preprocess& other);
// `prefix` goes before a field's name in messages, such as "--".
void Check(const Preprocess& settings, std::string_view prefix);

std::vector<std::string> PresetNames();
// `base`, then the preset, then the options' own fields. Fails if the options are wrong.
Preprocess Combine(Preprocess base, const ImageOptions& options);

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

// Nothing unless it is of uint8, and has an image's shape with its channels first or last.
std::optional<Image> ImageOfArray(const Tensor& array);
// Whether a sample's shape is [width, 3 or 4], which means that its array is one colour image and
// not a batch.
bool LooksLikeRowOfPixels(const Shape& shape);

// The input's shape without the batch. Where the model leaves the size open, that comes from the
// crop, the resize, or `fallback`. Empty if the input is not an image's.
Shape OpenImageShape(const Shape& declared, const Preprocess& preprocess,
                     const std::function<ImageSize()>& fallback);

class Preprocessor {
 public:
  // Fills in what `settings` leaves unset: no normalisation, and a resize to the input's size.
  Preprocessor(const Preprocess& settings, const Value& input);

  const Preprocess& settings() const { return settings_; }
  std::vector<float> ToInput(const Image& image) const;

 private:
  Preprocess settings_;
  Shape input_shape_;
  std::optional<ImageLayout> layout_;
  std::vector<std::array<float, 256>> levels_;  // what each grey level of each channel becomes
};

// From the text of Hugging Face's preprocessor_config.json. Fails for a step that the engine lacks.
Preprocess ParseProcessorConfig(std::string_view text);

}  // namespace mgs
