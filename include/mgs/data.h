// What a model is run on: files, arrays, or samples that a program hands over one at a time.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <variant>
#include <vector>

namespace mgs {

// 8-bit grey or RGB, row by row, with the channels of a pixel together.
struct Image {
  Image() = default;
  // Black. Fails for a size that is past the limits.
  Image(int64_t image_height, int64_t image_width, int channel_count);

  uint8_t* Row(int64_t y) { return pixels.data() + y * width * channels; }
  const uint8_t* Row(int64_t y) const { return pixels.data() + y * width * channels; }

  int64_t height = 0;
  int64_t width = 0;
  int channels = 0;
  std::vector<uint8_t> pixels;
};

// Values that the model gets as they are, in row-major order.
struct Array {
  std::vector<int64_t> shape;
  std::vector<float> values;
  bool was_uint8 = false;  // if so, it is an image wherever there is preprocessing to apply
};

struct StreamSample {
  std::variant<Image, Array> content;  // an Image is preprocessed like an image file
  std::optional<int64_t> label;
};

// Gives the next sample, or nothing after the last. It is called on any thread, but never on two at
// once, and it is read once from start to end.
using SampleReader = std::function<std::optional<StreamSample>()>;

struct Input {
  // [images, ...], or a language model's token ids. The values must outlive the call that takes
  // them.
  struct Rows {
    std::vector<int64_t> shape;
    std::span<const float> values;
    bool was_uint8 = false;  // as for an Array
  };

  // An image, a folder, a list or a data set's file. docs/reference/inputs.md has the kinds.
  Input(const char* path) : name(path) {}
  Input(std::string path) : name(std::move(path)) {}
  Input(const std::filesystem::path& path) : name(path.string()) {}
  // Reports and messages call these `label`.
  Input(std::string label, Rows rows) : name(std::move(label)), content(std::move(rows)) {}
  Input(std::string label, SampleReader reader)
      : name(std::move(label)), content(std::move(reader)) {}

  // For a model with several inputs: the rows of each, under its name.
  Input(std::string label, std::map<std::string, Rows> rows)
      : name(std::move(label)), content(Rows()), named_rows(std::move(rows)) {}

  std::string name;
  std::variant<std::monostate, Rows, SampleReader> content;  // nothing for a path
  std::map<std::string, Rows> named_rows;
  std::optional<std::vector<int64_t>> labels;  // of rows or a reader's samples
  // In their place: a mask or an array of floats for each sample, which must outlive the call.
  std::optional<Rows> targets;
  bool targets_are_integers = false;  // as masks are
};

// They are run one after another. A reader must be the only one.
using Inputs = std::vector<Input>;

enum class Interpolation { kBilinear, kBicubic, kNearest };
enum class ChannelOrder { kRgb, kBgr };

// From an image to a model's input. Empty fields are unset, and keep what the model says.
struct Preprocess {
  std::vector<double> mean;  // of pixel / 255; one value, or one for each channel
  std::vector<double> std;
  std::vector<int64_t> resize;  // [short side] or [height, width]
  std::vector<int64_t> crop;    // [side] or [height, width]
  std::optional<Interpolation> interpolation;
  std::optional<ChannelOrder>
      channel_order;  // of the model; `mean` and `std` always start with red

  bool operator==(const Preprocess&) const = default;
};

struct ImageOptions {
  // Such as "imagenet", or the path of a preprocessor_config.json. It is laid over the model's own
  // settings,
  std::string preset;
  Preprocess preprocess;  // and this over both
  bool exif = false;      // whether photos are turned upright as their EXIF data say
};

struct DataOptions {
  std::string classes;  // a file of class names
  std::string labels;   // a file of labels
  int64_t label_offset = 0;
  std::optional<size_t> limit;  // on the number of images
  bool strict = false;          // whether an unreadable image is an error
  // In place of `limit`: this many images, spread over the data set and its classes. Calibration
  // images are then spread likewise.
  std::optional<size_t> sample;
  // For a language model: rows of token ids are cut into sequences of this length.
  std::optional<size_t> context;
};

}  // namespace mgs
