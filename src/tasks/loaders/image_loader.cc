#include "tasks/loaders/image_loader.h"

#include <algorithm>
#include <cmath>
#include <set>

#include "kernels/fp32/convert.h"
#include "tasks/loaders/input_codes.h"

namespace mgs {
namespace {

constexpr const char* kNoNormalisation =
    "the model does not say how to normalise images, so it gets pixel / 255; pass --mean and "
    "--std, or --preprocess";

bool Normalises(const Preprocess& preprocess) {
  return !preprocess.mean.empty() || !preprocess.std.empty();
}

// Whether black and white stand for the ends of a range that models are commonly trained on.
bool HasUsualRange(std::span<const float, 256> levels, const InputCodes& codes) {
  const auto is_near = [&](float black, float white) {
    const auto error = [&](float code, float wanted) {
      return std::abs((code - codes.zero_points[0]) * codes.scales[0] - wanted);
    };
    return std::max(error(levels.front(), black), error(levels.back(), white)) <
           (white - black) / 50;
  };
  return is_near(0, 1) || is_near(-1, 1) || is_near(0, 255) || is_near(-128, 127);
}

}  // namespace

Preprocess PreprocessFor(ModelSource& model, const ImageOptions& images) {
  const Preprocess asked = Combine({}, images);
  const ModelDescription description = PrefixErrors(model.name(), [&] {
    model.DeclaredShape();  // a wrong model shows before a wrong input
    return model.Description();
  });
  Preprocess preprocess = description.preprocess;
  Override(preprocess, asked);
  if (!Normalises(preprocess)) Override(preprocess, description.pixel_range);
  return preprocess;
}

bool KeepsPixelsUnsigned(const Preprocess& preprocess) {
  return std::ranges::all_of(preprocess.mean, [](double mean) { return mean <= 0; });
}

ImageLoader::ImageLoader(ModelSource& model, const InputList& inputs, const InputList& calibration,
                         const Options& options, std::optional<bool> input_is_unsigned,
                         const Warn& warn)
    : exif_(options.images.exif), strict_(options.data.strict) {
  const Preprocess preprocess = PreprocessFor(model, options.images);
  const Preprocess asked = Combine({}, options.images);
  // Without a word from the user, a model that takes pixels as they are gets its arrays unchanged.
  bytes_are_images_ = Normalises(asked) || !asked.resize.empty() || asked.channel_order ||
                      (Normalises(preprocess) && !IsRaw(preprocess) && !model.TakesIntegers()) ||
                      model.DeclaredInputs().front().type == DataType::kInt8;
  std::vector<Sample> firsts;
  for (const InputList* list : {&inputs, &calibration}) {
    for (size_t input = 0; input < list->size(); ++input) firsts.push_back(list->FirstOf(input));
  }
  const auto tensors = std::ranges::count_if(firsts, std::bind_front(&ImageLoader::IsTensor, this));
  preprocesses_ = tensors < std::ssize(firsts);
  const auto prepare = [&](bool is_unsigned) {
    network_ = PrefixErrors(model.name(), [&] {
      return model.NetworkFor({ImageShapeFor(model.DeclaredShape(), preprocess, firsts[0]),
                               options.model_output, is_unsigned});
    });
    preprocessor_.emplace(preprocess, CropRuleOf(options.images), network_->input(),
                          CodesOfInput(network_->graph()));
  };
  const bool is_unsigned =
      input_is_unsigned.value_or(tensors == 0 && KeepsPixelsUnsigned(preprocess));
  prepare(is_unsigned);
  if (model.TakesIntegers() && preprocesses_ && !preprocessor_->levels().empty()) {
    // Only the prepared graph shows the zero point.
    const auto has_negative_codes = [](const auto& levels) { return levels.front() < 0; };
    if (is_unsigned && Info(network_->input().type).is_signed &&
        std::ranges::any_of(preprocessor_->levels(), has_negative_codes))
      prepare(false);
    WarnOfCodes(Normalises(preprocess), warn);
  }
  WarnOfFirstSamples(firsts, preprocess, warn);
  const bool asks = Normalises(asked) || !asked.resize.empty() || asked.channel_order ||
                    asked.interpolation || exif_;
  if (asks && IsTensor(firsts[0]) && !(preprocesses_ && options.calibration.kept)) {
    warn("a tensor is fed to the model as it is, without resizing or normalising");
  }
}

void ImageLoader::WarnOfCodes(bool normalises, const Warn& warn) const {
  constexpr size_t kLeastLevels = 160;
  const std::string_view type = Info(network_->input().type).name;
  const InputCodes codes = CodesOfInput(network_->graph());
  const std::string scale = codes.scales.empty()
                                ? "no scale"
                                : fmt::format("the scale {:.4g} and the zero point {}",
                                              codes.scales[0], codes.zero_points[0]);
  size_t fewest = SIZE_MAX;
  for (const auto& levels : preprocessor_->levels())
    fewest = std::min(fewest, std::set(levels.begin(), levels.end()).size());
  if (fewest < kLeastLevels) {
    warn(
        fmt::format("the model's {} input has {}, so this preprocessing leaves only {} of the 256 "
                    "grey levels; check --mean and --std, or pass --preprocess raw",
                    type, scale, fewest));
  } else if (!normalises && !IsRaw(preprocess())) {
    warn(kNoNormalisation);
  } else if (!normalises && !codes.scales.empty() &&
             !HasUsualRange(preprocessor_->levels()[0], codes)) {
    warn(
        fmt::format("the model's {} input has {}, and gets the pixels as its codes; if it was "
                    "trained on normalised images, pass --mean and --std, or --preprocess",
                    type, scale));
  }
}

void ImageLoader::WarnOfFirstSamples(std::span<const Sample> firsts, const Preprocess& preprocess,
                                     const Warn& warn) const {
  if (Info(network_->input().type).is_integer) return;
  for (const Sample& first : firsts) {
    if (!IsTensor(first) && !Normalises(preprocess)) {
      warn(kNoNormalisation);
    } else if (IsTensor(first) && std::get<Tensor>(first.content).type() == DataType::kUint8 &&
               !IsRaw(preprocess) && !bytes_are_images_) {
      warn(
          fmt::format("{}: its uint8 values go unscaled into a model that takes floats; if they "
                      "are pixels, pass --mean and --std, or --preprocess",
                      first.name.substr(0, first.name.rfind('#'))));
    }
  }
}

std::optional<Image> ImageLoader::AsImage(const Tensor& tensor) const {
  return bytes_are_images_ ? ImageOfArray(tensor) : std::nullopt;
}

bool ImageLoader::IsTensor(const Sample& sample) const {
  const Tensor* tensor = std::get_if<Tensor>(&sample.content);
  return tensor != nullptr && !AsImage(*tensor);
}

Shape ImageLoader::ImageShapeFor(const Shape& declared, const Preprocess& preprocess,
                                 const Sample& first) const {
  const bool is_open =
      declared.empty() || std::count(declared.begin() + 1, declared.end(), kOpenSize) != 0;
  const Tensor* tensor = std::get_if<Tensor>(&first.content);
  if (is_open && IsTensor(first)) return tensor->shape();
  return OpenImageShape(declared, preprocess, [&] {
    std::optional<Image> image = tensor != nullptr ? AsImage(*tensor) : std::nullopt;
    if (const Image* decoded = std::get_if<Image>(&first.content)) image = *decoded;
    if (!image) Fail("it leaves the image size open; pass --crop or --preprocess");
    return ImageSize{image->height, image->width};
  });
}

Feed ImageLoader::Load(const Sample& sample, std::string& problem) const {
  if (const Tensor* tensor = std::get_if<Tensor>(&sample.content)) {
    const std::optional<Image> image = AsImage(*tensor);
    return image ? FromImage(*image) : FromTensor(*tensor);
  }
  if (const Image* image = std::get_if<Image>(&sample.content)) return FromImage(*image);
  Image image;
  try {
    image = DecodeImage(sample.FileBytes(), exif_);
  } catch (const Error& error) {
    if (strict_ || !std::get<ImageFile>(sample.content).in_data_set) throw;
    problem = error.what();
    return {};
  }
  return FromImage(image);
}

Feed ImageLoader::FromImage(const Image& image) const {
  const std::vector<float> input = preprocessor_->ToInput(image);
  try {
    return FeedOf(*network_, input);
  } catch (const Error& error) {
    if (!Info(network_->input().type).is_integer) throw;
    Fail("{}; check --mean and --std, or pass --preprocess raw", error.what());
  }
}

Feed ImageLoader::FromTensor(const Tensor& tensor) const {
  const Shape wanted(network_->input().shape.begin() + 1, network_->input().shape.end());
  if (WithoutOnes(tensor.shape()) != WithoutOnes(wanted)) {
    Fail("each of its rows has the shape {}, but the model takes {}{}", ToString(tensor.shape()),
         ToString(wanted),
         ImageOfArray(tensor) ? "; if they are images, pass --mean and --std, or --preprocess"
         : LooksLikeRowOfPixels(tensor.shape())
             ? "; if the array is one image, give it a first axis of size 1"
             : "");
  }
  if (!AllFinite(tensor.floats())) Fail("it holds a value that is NaN or infinite");
  return FeedOf(*network_, tensor.floats());
}

}  // namespace mgs
