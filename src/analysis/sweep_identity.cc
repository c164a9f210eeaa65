#include "analysis/sweep_identity.h"

#include "graph/onnx_loader.h"
#include "numerics/settings.h"
#include "util/digest.h"
#include "util/files.h"
#include "util/limits.h"

namespace mgs {
namespace {

void AddTensor(const Tensor& tensor, Digest& digest) {
  tensor.Visit([&]<typename T>(T /*type*/) { digest.AddValues(tensor.elements<T>()); });
}

// Weights may lie in files of their own, so the constants count as well.
std::string ModelDigest(const std::string& path) {
  return Concerning(path, [&] {
    Digest digest;
    digest.Add(ReadFile(path, limits::kBinaryFileBytes));
    for (const Value& value : LoadOnnx(path).values) {
      if (value.constant) AddTensor(*value.constant, digest);
    }
    return digest.Hex();
  });
}

std::string DataDigest(const Study& study) {
  Dataset data = study.OpenInputs();
  Digest digest;
  for (size_t i = 0; i < std::min(data.size(), study.options().limit); ++i) {
    const Sample sample = data.Next().value();
    digest.Add(std::to_string(sample.label.value_or(-1)));
    if (const Tensor* tensor = std::get_if<Tensor>(&sample.content)) {
      AddTensor(*tensor, digest);
    } else if (const Image* image = std::get_if<Image>(&sample.content)) {
      digest.AddValues<uint8_t>(image->pixels);
    } else {
      try {
        digest.Add(ReadFile(sample.name, limits::kBinaryFileBytes));
      } catch (const Error&) {
        digest.Add("unreadable");  // which the sweep itself will report
      }
    }
  }
  return digest.Hex();
}

std::string PreprocessDigest(const Study& study) {
  const Preprocess& settings = study.preprocess();
  return Digest()
      .AddValues<double>(settings.mean)
      .AddValues<double>(settings.std)
      .AddValues<int64_t>(settings.resize)
      .AddValues<int64_t>(settings.crop)
      .Add(NameOf(settings.interpolation.value_or(Interpolation::kBilinear)))
      .Add(study.options().exif ? "exif" : "")
      .Hex();
}

std::string CalibrationDigest(Study& study) {
  const CalibrationSettings& settings = study.options().calibration;
  Digest digest;
  digest.Add(fmt::format("{} {} {}", NameOf(settings.method), settings.percentile,
                         settings.bias_correction));
  for (const std::vector<float>& image : study.CalibrationImages()) digest.AddValues<float>(image);
  return digest.Hex();
}

std::string GridDigest(const std::vector<Numerics>& points) {
  Digest digest;
  for (const Numerics& point : points) {
    digest.Add(fmt::format("{} {} {} {} {} {} {} {} {}", NameOf(point.format), point.weight_bits,
                           point.act_bits, NameOf(point.acc), point.acc_bits,
                           NameOf(point.weight_scale), NameOf(point.operands), point.flush_every,
                           point.counts));
  }
  return digest.Hex();
}

}  // namespace

SweepIdentity IdentifySweep(Study& study, const std::vector<Numerics>& points, const Config& config,
                            bool calibrates) {
  return {{"model", ModelDigest(study.options().model)},
          {"data set", DataDigest(study)},
          {"grid", GridDigest(points)},
          {"config", Digest().Add(config.text()).Hex()},
          {"preprocessing", PreprocessDigest(study)},
          {"calibration", calibrates ? CalibrationDigest(study) : ""}};
}

}  // namespace mgs
