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

// Whether pixels come out as they went in, from 0 to 255.
bool IsRaw(const Preprocess& preprocess);

// The preset that sets nothing but the rule of the crop, as a preprocessor_config.json also does.
inline constexpr const char* kTransformersPreset = "transformers";
CropRule CropRuleOf(const ImageOptions& options);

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

// An integer input stands for (code - zero_point) * scale.
struct InputCodes {
  // One of each, or one for each channel. Empty if the model does not say.
  std::vector<float> scales;
  std::vector<float> zero_points;
};

class Preprocessor {
 public:
  // Fills in what `settings` leaves unset: no normalisation, and a resize to the input's size.
  Preprocessor(const Preprocess& settings, CropRule crop_rule, const Value& input,
               const InputCodes& codes);

  const Preprocess& settings() const { return settings_; }
  // What each grey level becomes, in each of the image's channels. Empty if the input is no image.
  const std::vector<std::array<float, 256>>& levels() const { return levels_; }
  std::vector<float> ToInput(const Image& image) const;

 private:
  // Of an image's channel in the input.
  size_t PlaceOf(size_t channel) const;
  void TurnLevelsIntoCodes(const TypeInfo& type, const InputCodes& codes);

  Preprocess settings_;
  CropRule crop_rule_;
  Shape input_shape_;
  std::optional<ImageLayout> layout_;
  std::vector<std::array<float, 256>> levels_;
};

// From the text of Hugging Face's preprocessor_config.json. Fails for a step that the engine lacks.
Preprocess ParseProcessorConfig(std::string_view text);

}  // namespace mgs
