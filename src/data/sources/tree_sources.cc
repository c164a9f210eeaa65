#include <array>

#include "data/files/foreign_formats.h"
#include "data/sources/array_sources.h"
#include "data/sources/image_files.h"
#include "util/fail.h"
#include "util/text.h"
#include "util/wording.h"

namespace mgs {
namespace {

namespace fs = std::filesystem;

using Opener = std::unique_ptr<Source> (*)(const DataFile&, const LabelOptions&);

// Null unless `name` is that of the test images of CIFAR, or of MNIST and its like.
Opener OpenerOfTestSplit(const std::string& name) {
  const auto has = [&](const char* part) { return name.find(part) != name.npos; };
  if (name == "test_batch.bin" || name == "test.bin") return OpenCifar;
  if (name == "test_batch" || name == "test") return OpenCifarPickle;
  if ((has("t10k") || has("test")) && has("images") && has("idx3")) return OpenIdx;
  return nullptr;
}

// Kaggle's MNIST has each file twice, and the labels lie beside the copy with the shorter path.
bool HaveSameBytes(const Bytes& a, const Bytes& b) {
  constexpr uint64_t kMostBytes = 1 << 26;
  return a.size() == b.size() && a.size() <= kMostBytes && a.All(kMostBytes) == b.All(kMostBytes);
}

std::unique_ptr<Source> OpenTestSplit(FileTree& tree, const LabelOptions& labels) {
  std::vector<size_t> found;
  std::vector<std::string> names;
  for (size_t file = 0; file < tree.paths().size(); ++file) {
    const std::string& path = tree.paths()[file];
    // torchvision keeps MNIST's files both packed and unpacked.
    const bool is_copy = path.ends_with(".gz") && tree.Find(path.substr(0, path.size() - 3));
    if (is_copy || OpenerOfTestSplit(fs::path(path).filename()) == nullptr) continue;
    if (found.size() == 1 && HaveSameBytes(*tree.Open(found[0]), *tree.Open(file))) {
      if (path.size() >= names[0].size()) continue;
      found.clear();
      names.clear();
    }
    found.push_back(file);
    names.push_back(path);
  }
  if (found.empty()) return nullptr;
  if (found.size() > 1)
    Fail("it holds several data sets; {}give one of {}", tree.is_archive() ? "unpack it, and " : "",
         Listed(names));
  const DataFile file = tree.File(found[0]);
  const Opener open = OpenerOfTestSplit(fs::path(names[0]).filename());
  std::unique_ptr<Source> source = PrefixErrors(names[0], [&] { return open(file, labels); });
  labels.warn(fmt::format("{}: taking its test split, {}", tree.root().string(), names[0]));
  return source;
}

// The names under which Keras and others save images, each with that of their labels.
constexpr auto kArrayNames =
    std::to_array<std::array<std::string_view, 2>>({{"x_test", "y_test"},
                                                    {"test_images", "test_labels"},
                                                    {"test_x", "test_y"},
                                                    {"x_val", "y_val"},
                                                    {"x_valid", "y_valid"},
                                                    {"val_images", "val_labels"},
                                                    {"x", "y"},
                                                    {"images", "labels"},
                                                    {"data", "labels"},
                                                    {"x", "labels"},
                                                    {"arr_0", "arr_1"},
                                                    {"x_train", "y_train"},
                                                    {"train_images", "train_labels"}});

std::unique_ptr<Source> OpenArrays(FileTree& tree, const LabelOptions& labels) {
  std::map<std::string, size_t, std::less<>> arrays;
  std::vector<std::string> names;
  for (size_t file = 0; file < tree.paths().size(); ++file) {
    const fs::path path = tree.paths()[file];
    if (path.extension() != ".npy" || path.has_parent_path()) return nullptr;
    arrays[Lowercase(names.emplace_back(path.stem().string()))] = file;
  }
  const auto open = [&](size_t images, const std::optional<DataFile>& own_labels) {
    if (arrays.size() > (own_labels ? 2 : 1)) {
      const bool is_test = Lowercase(names[images]).find("test") != std::string::npos;
      labels.warn(fmt::format("{}: taking its {}, {}{}", tree.root().string(),
                              is_test ? "test split" : "array", names[images],
                              own_labels ? "" : ", without labels"));
    }
    return PrefixErrors(names[images],
                        [&] { return OpenNpy(tree.File(images), labels, own_labels); });
  };
  for (const auto& [images, own_labels] : kArrayNames) {
    if (!arrays.contains(images) || !arrays.contains(own_labels)) continue;
    return open(arrays.find(images)->second, tree.File(arrays.find(own_labels)->second));
  }
  for (const auto& [images, own_labels] : kArrayNames) {
    if (arrays.contains(images)) return open(arrays.find(images)->second, {});
  }
  if (arrays.size() == 1) return open(0, {});
  // As for a model with several inputs, the other may have the input's name.
  if (const auto found = arrays.find("labels"); arrays.size() == 2 && found != arrays.end())
    return open(1 - found->second, tree.File(found->second));
  Fail("its arrays are {}; save the images as x and their labels as y", Listed(names));
}

[[noreturn]] void FailOnContents(const FileTree& tree) {
  for (const std::string& path : tree.paths()) {
    const std::string name = Lowercase(fs::path(path).filename().string());
    if (name == "data.pkl") Fail("it is {}", DescribeForeignFormat(".pt", ""));
    const std::string foreign = name.ends_with(".onnx") ? "" : DescribeForeignFormat(name, "");
    if (!foreign.empty()) Fail("it holds no images, and its file '{}' is {}", path, foreign);
    const auto is = [&](const char* end) { return name.ends_with(end); };
    if (is(".tar") || is(".tar.gz") || is(".tgz") || is(".zip") || is(".npz") || is(".npy") ||
        is(".bin") || name.starts_with("data_batch") || name.find("idx3") != name.npos) {
      Fail("it holds no images and no test split, but files such as '{}'; {}give those as inputs",
           path, tree.is_archive() ? "unpack it, and " : "");
    }
  }
  Fail("there is no image in this {}", tree.is_archive() ? "archive" : "folder");
}

}  // namespace

std::unique_ptr<Source> OpenTree(const std::shared_ptr<FileTree>& tree,
                                 const LabelOptions& labels) {
  // A few pictures may only illustrate a data set of another kind.
  constexpr size_t kFewImages = 8;
  const std::vector<size_t> images = ImagesIn(*tree);
  const bool may_illustrate = images.size() <= kFewImages || IsNamedTga(tree->paths()[images[0]]);
  std::unique_ptr<Source> source = may_illustrate ? OpenTestSplit(*tree, labels) : nullptr;
  if (!source && !images.empty()) {
    const auto table = std::ranges::find_if(tree->paths(), [](const std::string& path) {
      return path.ends_with(".parquet") || path.ends_with(".arrow");
    });
    if (images.size() <= kFewImages && table != tree->paths().end()) {
      labels.warn(fmt::format("{}: only its {} will run; '{}' is {}", tree->root().string(),
                              Counted(images.size(), "image"), *table,
                              DescribeForeignFormat(*table, "")));
    }
    return OpenImageTree(tree, labels);
  }
  if (!source && tree->is_archive() && !tree->paths().empty()) source = OpenArrays(*tree, labels);
  if (!source) FailOnContents(*tree);
  return source;
}

}  // namespace mgs
