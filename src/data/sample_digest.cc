#include "data/sample_digest.h"

#include "util/stop.h"

namespace mgs {

void AddSample(const Sample& sample, Digest& digest) {
  ThrowIfStopped();
  digest.Add(std::to_string(sample.label.value_or(-1)));
  if (const Tensor* tensor = std::get_if<Tensor>(&sample.content)) {
    digest.AddValues(tensor->floats());
  } else if (const auto* named = std::get_if<NamedTensors>(&sample.content)) {
    for (const auto& entry : *named) {
      const Tensor& values = entry.second;
      digest.Add(entry.first + ToString(values.shape()));
      values.Visit([&]<typename T>(T /*type*/) { digest.AddValues(values.elements<T>()); });
    }
  } else if (const Image* image = std::get_if<Image>(&sample.content)) {
    digest.AddValues<uint8_t>(image->pixels);
  } else {
    try {
      digest.Add(sample.FileBytes());
    } catch (const Error&) {
      digest.Add("unreadable");  // which the run itself will report
    }
  }
}

}  // namespace mgs
