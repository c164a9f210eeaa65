#include "study/digests.h"

#include "numerics/settings.h"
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

std::string ModelDigest(ModelSource& model) {
  return PrefixErrors(model.name(), [&] { return model.ContentDigest(); });
}

std::string PreprocessDigest(const Workload& workload) {
  const Preprocess& settings = workload.task().loader().preprocess();
  Digest digest;
  digest.AddValues<double>(settings.mean)
      .AddValues<double>(settings.std)
      .AddValues<int64_t>(settings.resize)
      .AddValues<int64_t>(settings.crop)
      .Add(NameOf(settings.interpolation.value_or(Interpolation::kBilinear)))
      .Add(workload.options().images.exif ? "exif" : "");
  if (settings.channel_order == ChannelOrder::kBgr) digest.Add("bgr");
  return digest.Hex();
}

std::string CalibrationDigest(const CalibrationSettings& settings, std::span<const Feed> samples) {
  Digest digest;
  digest.Add(fmt::format("{} {} {}", NameOf(settings.method), settings.percentile,
                         settings.bias_correction));
  for (const Feed& feed : samples) {
    for (const Tensor& tensor : feed) {
      tensor.Visit([&]<typename T>(T /*type*/) {
        const std::span<const T> values = tensor.elements<T>();
        digest.AddValues<float>(std::vector<float>(values.begin(), values.end()));
      });
    }
  }
  return digest.Hex();
}

}  // namespace mgs
