#include "analysis/study.h"

#include <algorithm>

#include "data/class_list.h"
#include "numerics/settings.h"
#include "util/files.h"
#include "util/limits.h"
#include "util/stopwatch.h"
#include "util/text.h"

namespace mgs {
namespace {

namespace fs = std::filesystem;

Shape WithoutOnes(Shape shape) {
  std::erase(shape, 1);
  return shape;
}

std::unique_ptr<const Classes> LoadClasses(const StudyOptions& options, int64_t outputs,
                                           std::vector<std::string> from_model) {
  const auto from_file = [&](const fs::path& path) {
    const size_t expected = outputs - std::clamp<int64_t>(options.label_offset, 0, outputs - 1);
    std::vector<std::string> names = ParseClassList(ReadTextFile(path), expected);
    if (names.empty()) Fail("it holds no class names");
    return std::make_unique<const Classes>(std::move(names), outputs, options.label_offset);
  };
  if (!options.classes.empty()) {
    return Concerning(options.classes, [&] { return from_file(options.classes); });
  }
  // CIFAR comes with its names.
  const fs::path first = options.inputs.front();
  for (const char* name : {"batches.meta.txt", "fine_label_names.txt", "coarse_label_names.txt"}) {
    if (!from_model.empty() || first.extension() != ".bin") break;
    try {
      return from_file(first.parent_path() / name);
    } catch (const Error&) {
      continue;  // it is missing, or belongs to another set
    }
  }
  return Concerning(options.model, [&] {
    return std::make_unique<const Classes>(std::move(from_model), outputs, options.label_offset);
  });
}

}  // namespace

Preprocess CombinePreprocess(Preprocess from_model, const StudyOptions& options) {
  options.preprocess.Check("--");
  if (!options.preset.empty()) from_model.Override(PresetNamed(options.preset));
  from_model.Override(options.preprocess);
  return from_model;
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

Study::Study(StudyOptions options, Warn warn)
    : options_(std::move(options)),
      warn_(std::move(warn)),
      isa_(ResolveIsa(options_.execution.isa)),
      threads_(ResolveThreads(options_.execution.threads)) {
  Check(options_.calibration);
  CombinePreprocess({}, options_);  // bad flags are refused before any work
  const auto model =
      options_.loaded_model ? options_.loaded_model : std::make_shared<ModelFile>(options_.model);
  const ModelDescription& description = model->description();
  const Preprocess preprocess = CombinePreprocess(description.preprocess, options_);
  const Sample first = OpenWith({options_.inputs.front()}, {}).Next().value();
  const Tensor* tensor = std::get_if<Tensor>(&first.content);

  network_ = Concerning(options_.model, [&] {
    const Shape& declared = model->declared_shape();
    const bool is_open =
        declared.empty() || std::count(declared.begin() + 1, declared.end(), kOpenSize) != 0;
    const Shape shape =
        tensor != nullptr && is_open ? tensor->shape() : OpenImageShape(declared, preprocess, [&] {
          const Image* image = std::get_if<Image>(&first.content);
          if (image == nullptr) Fail("it leaves the image size open; pass --crop or --preprocess");
          return ImageSize{image->height, image->width};
        });
    return model->NetworkFor(shape);
  });
  preprocessor_ = std::make_unique<Preprocessor>(preprocess, network_->input());
  classes_ = LoadClasses(options_, Elements(network_->output().shape), description.classes);
  const Preprocess asked = CombinePreprocess({}, options_);
  if (tensor != nullptr && !(asked.mean.empty() && asked.std.empty() && asked.resize.empty())) {
    warn_("a tensor is fed to the model as it is, without resizing or normalising");
  }
  if (tensor == nullptr && preprocess.mean.empty() && preprocess.std.empty() &&
      !Info(network_->input().type).is_integer) {
    warn_(
        "the model does not say how to normalise images, so it gets pixel / 255; pass --mean and "
        "--std, or --preprocess");
  }
}

Dataset Study::OpenWith(const std::vector<std::string>& inputs, LabelOptions labels) const {
  labels.arrays = &options_.arrays;
  return {inputs, labels};
}

Dataset Study::OpenInputs() const {
  return OpenWith(options_.inputs,
                  {classes_.get(), options_.labels, std::bind_front(&Study::Warning, this)});
}

Dataset Study::Open(const std::string& input) const {
  return OpenWith({input}, {classes_.get(), {}, std::bind_front(&Study::Warning, this)});
}

std::vector<float> Study::Load(const Sample& sample, std::string& problem) const {
  const Stopwatch running;
  std::vector<float> input = Concerning(sample.name, [&]() -> std::vector<float> {
    if (const Tensor* tensor = std::get_if<Tensor>(&sample.content)) {
      const Shape wanted(network_->input().shape.begin() + 1, network_->input().shape.end());
      if (WithoutOnes(tensor->shape()) != WithoutOnes(wanted)) {
        Fail("each of its rows has the shape {}, but the model takes {}", ToString(tensor->shape()),
             ToString(wanted));
      }
      if (!AllFinite(tensor->floats())) {
        Fail("it holds a value that is NaN or infinite");
      }
      return {tensor->floats().begin(), tensor->floats().end()};
    }
    if (const Image* image = std::get_if<Image>(&sample.content))
      return preprocessor_->ToInput(*image);
    Image image;
    try {
      image = DecodeImage(ReadFile(sample.name, limits::kBinaryFileBytes), options_.exif);
    } catch (const Error& error) {
      if (options_.strict || !std::get<ImageFile>(sample.content).in_data_set) throw;
      problem = error.what();
      return {};
    }
    return preprocessor_->ToInput(image);
  });
  ++loads_;
  load_time_ += running.Nanoseconds();
  return input;
}

Images Study::LoadCalibrationImages() const {
  const bool own = !options_.calibration_inputs.empty();
  const std::vector<std::string>& inputs = own ? options_.calibration_inputs : options_.inputs;
  Dataset data = OpenWith(inputs, {.file = own ? "" : options_.labels});
  Images images;
  std::string problem;
  std::string last_problem;
  while (images.size() < options_.calibration_limit) {
    const std::optional<Sample> sample = data.Next();
    if (!sample) break;
    std::vector<float> image = Load(*sample, problem);
    if (!image.empty()) {
      images.push_back(std::move(image));
      continue;
    }
    last_problem = fmt::format("{}: {}", sample->name, problem);
    if (own) warn_("left out of calibration: " + last_problem);
  }
  if (images.empty()) Fail("{}: none of its images is readable; {}", inputs.front(), last_problem);
  return images;
}

const Images& Study::CalibrationImages() {
  if (calibration_) return calibration_->images;
  if (images_to_calibrate_on_.empty()) images_to_calibrate_on_ = LoadCalibrationImages();
  calibration_images_ = images_to_calibrate_on_.size();
  return images_to_calibrate_on_;
}

std::unique_ptr<Emulation> Study::Emulate(std::vector<LayerPlan> plans) {
  for (const std::string& warning : Fp32Warnings(*network_, plans)) Warning(warning);
  if (NeedsCalibration(plans)) CalibrationImages();
  return Concerning(options_.model, [&] {
    if (!calibration_ && NeedsCalibration(plans)) {
      calibration_ =
          Calibrate(*network_, std::move(images_to_calibrate_on_), options_.calibration, threads_);
    }
    return std::make_unique<Emulation>(*network_, std::move(plans),
                                       calibration_ ? &*calibration_ : nullptr, threads_);
  });
}

}  // namespace mgs
