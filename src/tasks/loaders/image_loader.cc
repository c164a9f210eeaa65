#include "tasks/loaders/image_loader.h"

#include <algorithm>

#include "kernels/fp32/convert.h"

namespace mgs {
namespace {

bool Normalises(const Preprocess& preprocess) {
  return !preprocess.mean.empty() || !preprocess.std.empty();
}

// Whether pixels come out as they went in, from 0 to 255.
bool IsRaw(const Preprocess& preprocess) {
  const auto all_are = [](const std::vector<double>& values, double wanted) {
    return std::ranges::all_of(values,
                               [=](double value) { return std::abs(value - wanted) < 1e-6; });
  };
  return !preprocess.std.empty() && all_are(preprocess.mean, 0) &&
         all_are(preprocess.std, 1.0 / 255);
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
                      (Normalises(preprocess) && !IsRaw(preprocess) && !model.TakesIntegers());
  std::vector<Sample> firsts;
  for (const InputList* list : {&inputs, &calibration}) {
    for (size_t input = 0; input < list->size(); ++input) firsts.push_back(list->FirstOf(input));
  }
  const auto tensors = std::ranges::count_if(firsts, std::bind_front(&ImageLoader::IsTensor, this));
  preprocesses_ = tensors < std::ssize(firsts);
  network_ = PrefixErrors(model.name(), [&] {
    return model.NetworkFor(
        {ImageShapeFor(model.DeclaredShape(), preprocess, firsts[0]), options.model_output,
         input_is_unsigned.value_or(tensors == 0 && KeepsPixelsUnsigned(preprocess))});
  });
  preprocessor_.emplace(preprocess, network_->input());
  WarnOfFirstSamples(firsts, preprocess, warn);
  const bool asks = Normalises(asked) || !asked.resize.empty() || asked.channel_order ||
                    asked.interpolation || exif_;
  if (asks && IsTensor(firsts[0]) && !(preprocesses_ && options.calibration.kept)) {
    warn("a tensor is fed to the model as it is, without resizing or normalising");
  }
}

void ImageLoader::WarnOfFirstSamples(std::span<const Sample> firsts, const Preprocess& preprocess,
                                     const Warn& warn) const {
  if (Info(network_->input().type).is_integer) return;
  for (const Sample& first : firsts) {
    if (!IsTensor(first) && !Normalises(preprocess)) {
      warn(
          "the model does not say how to normalise images, so it gets pixel / 255; pass --mean and "
          "--std, or --preprocess");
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
  return FeedOf(*network_, preprocessor_->ToInput(image));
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
