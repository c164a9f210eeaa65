// From the samples of a data set to the input of an image classifier.
#pragma once

#include <optional>

#include "data/dataset.h"
#include "mgs/options.h"
#include "network/feed.h"
#include "tasks/loaders/sample_loader.h"
#include "tasks/model/model_source.h"

namespace mgs {

// The model's own preprocessing, with the options laid over it.
Preprocess PreprocessFor(ModelSource& model, const ImageOptions& images);
// Whether no pixel comes out below zero.
bool KeepsPixelsUnsigned(const Preprocess& preprocess);

// The first sample of each input also decides whether the network's input can be negative.
class ImageLoader : public SampleLoader {
 public:
  // A kept calibration has decided `input_is_unsigned` already.
  ImageLoader(ModelSource& model, const InputList& inputs, const InputList& calibration,
              const Options& options, std::optional<bool> input_is_unsigned, const Warn& warn);

  Feed Load(const Sample& sample, std::string& problem) const override;
  Preprocess preprocess() const override { return preprocessor_->settings(); }
  // False if all inputs are tensors, which the model gets as they are.
  bool preprocesses() const override { return preprocesses_; }

 private:
  std::optional<Image> AsImage(const Tensor& tensor) const;
  bool IsTensor(const Sample& sample) const;
  Shape ImageShapeFor(const Shape& declared, const Preprocess& preprocess,
                      const Sample& first) const;
  void WarnOfFirstSamples(std::span<const Sample> firsts, const Preprocess& preprocess,
                          const Warn& warn) const;
  // For a model that takes integers.
  void WarnOfCodes(bool normalises, const Warn& warn) const;
  Feed FromImage(const Image& image) const;
  Feed FromTensor(const Tensor& tensor) const;

  const bool exif_;
  const bool strict_;
  bool bytes_are_images_ = false;  // arrays of uint8
  bool preprocesses_ = false;
  std::optional<Preprocessor> preprocessor_;
};

}  // namespace mgs
