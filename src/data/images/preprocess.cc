#include "data/images/preprocess.h"

#include <algorithm>
#include <cmath>
#include <map>

#include "util/limits.h"
#include "util/text.h"

namespace mgs {
namespace {

// Steps below this are not those of pixels from 0 to 255.
constexpr float kFineScale = 0.5;

const std::map<std::string_view, Preprocess>& Presets() {
  constexpr Interpolation kBilinear = Interpolation::kBilinear;
  static const std::map<std::string_view, Preprocess> presets = {
      {"imagenet", {{0.485, 0.456, 0.406}, {0.229, 0.224, 0.225}, {256}, {224}, kBilinear}},
      {"inception", {{0.5}, {0.5}, {256}, {224}, kBilinear}},
      {"cifar10", {{0.4914, 0.4822, 0.4465}, {0.2023, 0.1994, 0.2010}, {32}, {32}, kBilinear}},
      {"mnist", {{0.1307}, {0.3081}, {28}, {28}, kBilinear}},
      {kTransformersPreset, {}},
      {"unit", {{0}, {1}, {}, {}, {}}},
      {"raw", {{0}, {1.0 / 255}, {}, {}, {}}}};
  return presets;
}

double ForChannel(const std::vector<double>& values, std::string_view flag, int channel,
                  int channels) {
  if (channels == 1 && std::ranges::min(values) != std::ranges::max(values)) {
    FailUsage("{}: the model takes grey images, so give one number", flag);
  }
  return values[values.size() == 1 ? 0 : channel];
}

// torchvision rounds the long side down.
ImageSize ResizedSize(const Image& image, const Shape& resize) {
  if (resize.size() == 2) return {resize[0], resize[1]};
  const int64_t shorter = std::min(image.height, image.width);
  return {image.height * resize[0] / shorter, image.width * resize[0] / shorter};
}

Preprocess PresetNamed(std::string_view name) {
  const auto found = Presets().find(name);
  if (found != Presets().end()) return found->second;
  std::error_code ignored;
  if (!name.ends_with(".json") && !std::filesystem::is_regular_file(name, ignored)) {
    FailUsage("--preprocess: '{}' is not a JSON file, or one of {}", name, Listed(PresetNames()));
  }
  return PrefixErrors(name, [&] { return ParseProcessorConfig(ReadTextFile(name)); });
}

}  // namespace

std::span<const Named<ChannelOrder>> Names(ChannelOrder) {
  static constexpr auto kNames = std::to_array<Named<ChannelOrder>>(
      {{ChannelOrder::kRgb, "rgb"}, {ChannelOrder::kBgr, "bgr"}});
  return kNames;
}

void Override(Preprocess& settings, const Preprocess& other) {
  if (other.channel_order) settings.channel_order = other.channel_order;
  if (!other.mean.empty()) settings.mean = other.mean;
  if (!other.std.empty()) settings.std = other.std;
  if (!other.resize.empty()) settings.resize = other.resize;
  if (!other.crop.empty()) settings.crop = other.crop;
  if (other.interpolation) settings.interpolation = other.interpolation;
}

void Check(const Preprocess& settings, std::string_view prefix) {
  const auto check_colours = [&](std::string_view name, const auto& values, double min) {
    const auto valid = [&](double value) { return value >= min && value <= 1e9; };
    if (values.size() == 2 || values.size() > 3 || !std::ranges::all_of(values, valid)) {
      FailUsage("{}{}: give one or three {}numbers", prefix, name, min > 0 ? "positive " : "");
    }
  };
  check_colours("mean", settings.mean, -1e9);
  check_colours("std", settings.std, 1e-9);
  const auto check_size = [&](std::string_view name, const Shape& sizes) {
    const auto valid = [](int64_t size) { return size >= 1 && size <= limits::kImageSide; };
    if (sizes.size() > 2 || !std::ranges::all_of(sizes, valid)) {
      FailUsage("{}{}: give one size, or a height and a width, from 1 to {}", prefix, name,
                limits::kImageSide);
    }
  };
  check_size("resize", settings.resize);
  check_size("crop", settings.crop);
}

bool IsRaw(const Preprocess& preprocess) {
  const auto all_are = [](const std::vector<double>& values, double wanted) {
    return std::ranges::all_of(values,
                               [=](double value) { return std::abs(value - wanted) < 1e-6; });
  };
  return !preprocess.std.empty() && all_are(preprocess.mean, 0) &&
         all_are(preprocess.std, 1.0 / 255);
}

CropRule CropRuleOf(const ImageOptions& options) {
  const bool is_file = !options.preset.empty() && !Presets().contains(options.preset);
  return is_file || options.preset == kTransformersPreset ? CropRule::kTransformers
                                                          : CropRule::kTorchvision;
}

std::vector<std::string> PresetNames() {
  std::vector<std::string> names;
  for (const auto& [name, preset] : Presets()) names.emplace_back(name);
  return names;
}

Preprocess Combine(Preprocess base, const ImageOptions& options) {
  Check(options.preprocess, "--");
  if (!options.preset.empty()) Override(base, PresetNamed(options.preset));
  Override(base, options.preprocess);
  return base;
}

std::optional<ImageLayout> ImageLayout::Of(const Shape& input) {
  const auto is_channels = [](int64_t size) { return size == 1 || size == 3; };
  if (input.empty()) return ImageLayout{3, {kOpenSize, kOpenSize}, false, 4};
  if (input.size() == 2 && input[1] > 0) {
    // A flattened square of grey, as small fully connected models take.
    const int64_t side = std::llround(std::sqrt(static_cast<double>(input[1])));
    if (side <= limits::kImageSide && side * side == input[1]) return {{1, {side, side}, false, 2}};
  }
  if (input.size() == 3) return ImageLayout{1, {input[1], input[2]}, false, 3};
  if (input.size() != 4) return {};
  if (is_channels(input[1])) return {{static_cast<int>(input[1]), {input[2], input[3]}, false, 4}};
  if (is_channels(input[3])) return {{static_cast<int>(input[3]), {input[1], input[2]}, true, 4}};
  if (input[1] == kOpenSize) return ImageLayout{3, {input[2], input[3]}, false, 4};
  return {};
}

Shape ImageLayout::ShapeFor(ImageSize image) const {
  if (rank == 2) return {image.height * image.width};
  if (rank == 3) return {image.height, image.width};
  if (channels_last) return {image.height, image.width, channels};
  return {channels, image.height, image.width};
}

bool LooksLikeRowOfPixels(const Shape& shape) {
  return shape.size() == 2 && shape[0] > 4 && (shape[1] == 3 || shape[1] == 4);
}

std::optional<Image> ImageOfArray(const Tensor& array) {
  Shape shape = array.shape();
  shape.insert(shape.begin(), 1);
  const std::optional<ImageLayout> layout = ImageLayout::Of(shape);
  if (array.type() != DataType::kUint8 || !layout || LooksLikeRowOfPixels(array.shape())) return {};
  Image image(layout->size.height, layout->size.width, layout->channels);
  const size_t pixels = image.height * image.width;
  const std::span<const float> values = array.floats();
  for (size_t i = 0; i < values.size(); ++i) {
    image.pixels[layout->channels_last ? i : i % pixels * image.channels + i / pixels] =
        static_cast<uint8_t>(values[i]);
  }
  return image;
}

Shape OpenImageShape(const Shape& declared, const Preprocess& preprocess,
                     const std::function<ImageSize()>& fallback) {
  const std::optional<ImageLayout> layout = ImageLayout::Of(declared);
  if (!layout) return {};
  if (layout->size.height != kOpenSize && layout->size.width != kOpenSize) {
    return layout->ShapeFor(layout->size);
  }
  const Shape& size = preprocess.crop.empty() ? preprocess.resize : preprocess.crop;
  return layout->ShapeFor(size.empty() ? fallback() : ImageSize{size.front(), size.back()});
}

Preprocessor::Preprocessor(const Preprocess& settings, CropRule crop_rule, const Value& input,
                           const InputCodes& codes)
    : crop_rule_(crop_rule), input_shape_(input.shape), layout_(ImageLayout::Of(input.shape)) {
  if (!layout_) return;
  const Shape size = {layout_->size.height, layout_->size.width};
  if (!settings.crop.empty() && Shape{settings.crop.front(), settings.crop.back()} != size) {
    FailUsage("--crop or --preprocess: the model takes {} x {} pixels, not {} x {}", size[0],
              size[1], settings.crop.front(), settings.crop.back());
  }
  // Pixels fit a byte as they are, but not the finer steps of a wider integer.
  const TypeInfo& type = Info(input.type);
  const bool is_finer = type.bits > 8 && !codes.scales.empty() && codes.scales[0] < kFineScale;
  settings_ = PresetNamed(type.is_integer && !is_finer ? "raw" : "unit");
  settings_.resize = size[0] == size[1] ? Shape{size[0]} : size;
  settings_.interpolation = Interpolation::kBilinear;
  Override(settings_, settings);
  settings_.crop = size;
  levels_.resize(layout_->channels);
  for (int channel = 0; channel < layout_->channels; ++channel) {
    const auto mean =
        static_cast<float>(ForChannel(settings_.mean, "--mean", channel, layout_->channels));
    const auto std =
        static_cast<float>(ForChannel(settings_.std, "--std", channel, layout_->channels));
    for (int level = 0; level < 256; ++level)
      levels_[channel][level] = (static_cast<float>(level) / 255 - mean) / std;
  }
  if (type.is_integer) TurnLevelsIntoCodes(type, codes);
}

size_t Preprocessor::PlaceOf(size_t channel) const {
  return settings_.channel_order == ChannelOrder::kBgr ? levels_.size() - 1 - channel : channel;
}

void Preprocessor::TurnLevelsIntoCodes(const TypeInfo& type, const InputCodes& codes) {
  const auto lowest = static_cast<float>(type.min());
  const auto highest = static_cast<float>(type.max());
  const bool is_byte = type.bits == 8;
  const bool has_scale = codes.scales.size() == 1 || codes.scales.size() == levels_.size();
  for (size_t channel = 0; channel < levels_.size(); ++channel) {
    std::array<float, 256>& levels = levels_[channel];
    const size_t place = codes.scales.size() == 1 ? 0 : PlaceOf(channel);
    const float scale = has_scale ? codes.scales[place] : 1;
    // Levels that are one apart are meant as the codes, if the scale has no room for them.
    const bool are_codes = std::abs(levels[255] - levels[0] - 255) < 1 &&
                           scale * (highest - lowest) < 255 * kFineScale;
    for (float& level : levels) {
      if (is_byte && IsRaw(settings_)) {
        level = std::nearbyint(level) + lowest;
      } else if (!has_scale || are_codes) {
        level = std::nearbyint(level);
      } else {
        level =
            std::clamp(std::nearbyint(level / scale) + codes.zero_points[place], lowest, highest);
      }
    }
  }
}

std::vector<float> Preprocessor::ToInput(const Image& image) const {
  if (!layout_) {
    Fail("the model's input has the shape {}, which is not an image's; feed it a .npy tensor",
         ToString(input_shape_));
  }
  const size_t channels = levels_.size();
  if (channels == 1 && image.channels == 3) return ToInput(ToGrey(image));
  const Image cropped =
      ResizeAndCrop(image, ResizedSize(image, settings_.resize), layout_->size,
                    settings_.interpolation.value_or(Interpolation::kBilinear), crop_rule_);
  const size_t pixels = cropped.height * cropped.width;
  std::vector<float> input(pixels * channels);
  for (size_t channel = 0; channel < channels; ++channel) {
    const uint8_t* from = &cropped.pixels[cropped.channels == 1 ? 0 : channel];
    const size_t place = PlaceOf(channel);
    float* to = &input[layout_->channels_last ? place : place * pixels];
    const size_t step = layout_->channels_last ? channels : 1;
    for (size_t i = 0; i < pixels; ++i) to[i * step] = levels_[channel][from[i * cropped.channels]];
  }
  return input;
}

}  // namespace mgs
