#include "data/sources/source.h"

#include <utility>

#include "data/arrays/idx.h"
#include "data/arrays/pickle.h"
#include "data/files/foreign_formats.h"
#include "data/sources/array_sources.h"
#include "data/sources/image_files.h"
#include "util/fail.h"
#include "util/limits.h"
#include "util/stop.h"
#include "util/text.h"

namespace mgs {

std::string Sample::FileBytes() const {
  const std::optional<std::string>& bytes = std::get<ImageFile>(content).bytes;
  return bytes ? *bytes : ReadFile(name, limits::kBinaryFileBytes);
}

void Sample::Complete() {
  if (unread) content = PrefixErrors(name, std::exchange(unread, nullptr));
}

Tensor TensorOfValues(Shape shape, std::span<const float> values, bool was_uint8) {
  if (!was_uint8) return Tensor::Floats(std::move(shape), values);
  Tensor bytes(DataType::kUint8, std::move(shape));
  for (size_t i = 0; i < values.size(); ++i) bytes.SetReal(i, values[i]);
  return bytes;
}

void AddSample(const Sample& sample, Digest& digest) {
  ThrowIfStopped();
  digest.Add(std::to_string(sample.label.value_or(-1)));
  if (sample.target) digest.AddValues(sample.target->floats());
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

std::unique_ptr<Source> OpenSource(const std::filesystem::path& path, const LabelOptions& labels,
                                   InputFiles& files) {
  return PrefixErrors(path.string(), [&]() -> std::unique_ptr<Source> {
    constexpr size_t kProbeBytes = 256;
    std::error_code ignored;
    if (std::filesystem::is_directory(path, ignored)) return OpenTree(files.Tree(path), labels);
    const DataFile file = files.OnDisk(path);
    const std::string start = file.bytes->Start(kProbeBytes);
    const std::string extension = Lowercase(path.extension().string());
    if (start.empty()) Fail("it is empty");
    // CIFAR files have no mark of their own, and may start like anything.
    if (extension == ".bin") return OpenCifar(file, labels);
    if (start.starts_with(kNpyMagic) || extension == ".npy") return OpenNpy(file, labels);
    if (LooksLikeImage(start) || HasImageExtension(extension)) return OpenImage(path, labels);
    const std::string foreign = DescribeForeignFormat(LooksLikeText(start) ? "" : file.name, start);
    if (!foreign.empty()) Fail("it is {}", foreign);
    if (LooksLikeArchive(file)) return OpenTree(files.Tree(path), labels);
    if (extension.starts_with(".np")) return OpenNpy(file, labels);
    if (LooksLikeIdx(start)) return OpenIdx(file, labels);
    if (LooksLikePickle(start)) return OpenCifarPickle(file, labels);
    if (start.substr(0, 8).find('\0') == start.npos && !LooksLikeText(start) &&
        start.find('\0') != start.npos) {
      Fail(
          "it is a binary file of an unknown kind; docs/reference/inputs.md lists those that are "
          "read");
    }
    return OpenImageList(path, labels);
  });
}

}  // namespace mgs
