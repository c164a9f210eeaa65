#include "data/sources/reader_source.h"

#include <algorithm>
#include <stdexcept>

#include "util/fail.h"
#include "util/stop.h"

namespace mgs {
namespace {

void SetContent(Image image, Sample& sample) {
  CheckImageSize(image.height, image.width);
  if ((image.channels != 1 && image.channels != 3) ||
      std::ssize(image.pixels) != image.height * image.width * image.channels) {
    Fail("{} bytes are not {} x {} pixels of grey or RGB", image.pixels.size(), image.height,
         image.width);
  }
  sample.content = std::move(image);
}

void SetContent(const Array& array, Sample& sample) {
  if (array.values.empty() || Elements(array.shape) != std::ssize(array.values)) {
    Fail("it has {} values, and the shape {}", array.values.size(), ToString(array.shape));
  }
  sample.content = TensorOfValues(array.shape, array.values, array.was_uint8);
}

}  // namespace

std::optional<StreamSample> ReaderSource::Pull() {
  if (has_ended_) return {};
  ThrowIfStopped();
  std::optional<StreamSample> sample = std::get<SampleReader>(input_.content)();
  has_ended_ = !sample;
  if (sample) ++pulled_;
  if (pulled_ == 0) Fail("{}: it holds no images", input_.name);
  if (!input_.labels) return sample;
  const size_t labels = input_.labels->size();
  if (sample ? pulled_ > labels : pulled_ != labels) {
    Fail("{}: there are {} labels for {} images", input_.name, labels,
         sample ? "more" : std::to_string(pulled_));
  }
  if (sample) sample->label = (*input_.labels)[pulled_ - 1];
  return sample;
}

size_t ReaderSource::CountAhead(size_t most) {
  while (kept_.size() < most && kept_.size() == pulled_) {
    std::optional<StreamSample> sample = Pull();
    if (!sample) break;
    kept_.push_back(std::move(*sample));
  }
  return std::min(pulled_, most);
}

std::optional<Sample> ReaderSource::Read(size_t index, const Classes* classes) {
  if (index >= kept_.size() && index != pulled_) {
    throw std::logic_error("a sample of a reader was wanted twice, but not kept");
  }
  std::optional<StreamSample> given = index < kept_.size() ? kept_[index] : Pull();
  if (!given) return {};
  Sample sample{fmt::format("{}#{}", input_.name, index), {}, {}};
  PrefixErrors(sample.name, [&] {
    std::visit([&](auto& content) { SetContent(std::move(content), sample); }, given->content);
    if (given->label && classes != nullptr) sample.label = classes->FromNumber(*given->label);
  });
  return sample;
}

}  // namespace mgs
