#include "data/sources/tree_labels.h"

#include <nlohmann/json.hpp>
#include <set>

#include "data/sources/splits.h"
#include "util/fail.h"
#include "util/text.h"

namespace mgs {
namespace {

// Empty if the folders cannot be taken for classes.
std::map<std::string_view, int64_t> ClassesOfFolders(const std::set<std::string_view>& folders,
                                                     const LabelOptions& options) {
  const Classes& classes = *options.classes;
  const bool are_splits = folders.contains("train") || folders.contains("val") ||
                          folders.contains("test") ||
                          std::ranges::count(folders, DataSplit::kNone, SplitNamed) == 0;
  const bool numbered = std::ranges::all_of(
      folders, [](std::string_view name) { return ParseInteger(name).has_value(); });
  std::map<std::string_view, int64_t> labels;
  for (const std::string_view name : folders) {
    if (const std::optional<int64_t> output = classes.Find(name)) {
      labels[name] = *output;
    } else if (numbered) {
      labels[name] = classes.FromText(name);
    } else if (!classes.has_names() && std::ssize(folders) == classes.count() && !are_splits) {
      if (labels.empty()) {
        options.warn(
            fmt::format("folders are taken for classes in sorted order, from '{}' on; --classes "
                        "gives the order",
                        name));
      }
      labels.emplace(name, classes.FromNumber(std::ssize(labels)));  // torchvision's convention
    }
  }
  for (const std::string_view name : folders) {
    if (!labels.empty() && !labels.contains(name)) {
      Fail(
          "its folder '{}' is not named after a class, though '{}' is; rename it, or pass "
          "--classes",
          name, labels.begin()->first);
    }
  }
  return labels;
}

std::string SampleOf(const std::string& path) {
  return path.substr(0, path.find('.', path.rfind('/') + 1));
}

std::optional<size_t> LabelFileOf(const FileTree& tree, size_t image) {
  const std::string sample = SampleOf(tree.paths()[image]);
  const std::optional<size_t> file = tree.Find(sample + ".cls");
  return file ? file : tree.Find(sample + ".json");
}

// Empty if the file has none.
std::string LabelIn(const std::string& path, const std::string& bytes) {
  const std::string text = DecodeText(bytes);
  if (path.ends_with(".cls")) return std::string(Trim(text));
  const nlohmann::json facts = nlohmann::json::parse(text, nullptr, false);
  for (const char* key : {"label", "cls", "class"}) {
    if (!facts.is_object() || !facts.contains(key) || facts[key].is_structured()) continue;
    return facts[key].is_string() ? facts[key].get<std::string>() : facts[key].dump();
  }
  return "";
}

}  // namespace

std::string_view FolderBelow(std::string_view top, std::string_view path) {
  const size_t slash = path.find('/', top.size());
  return slash == path.npos ? "" : path.substr(top.size(), slash - top.size());
}

TreeLabels LabelsOfFolders(const FileTree& tree, const std::string& top,
                           std::span<const size_t> images, const LabelOptions& options) {
  std::set<std::string_view> folders;
  for (const size_t image : images) folders.insert(FolderBelow(top, tree.paths()[image]));
  folders.erase("");
  const std::map<std::string_view, int64_t> classes = ClassesOfFolders(folders, options);
  if (classes.empty() && !folders.empty()) {
    options.warn(
        fmt::format("{}: folders such as '{}' are not names of the model's classes, so no "
                    "accuracy is measured; --classes gives the names",
                    tree.root().string(), *folders.begin()));
  }
  TreeLabels labels;
  for (const size_t image : images) {
    const auto found = classes.find(FolderBelow(top, tree.paths()[image]));
    labels.push_back(found == classes.end() ? std::nullopt : std::optional(found->second));
  }
  return labels;
}

bool TakeWebDatasetSamples(const FileTree& tree, std::vector<size_t>& images, const Warn& warn) {
  const auto has_label = [&](size_t image) { return LabelFileOf(tree, image).has_value(); };
  if (!tree.is_archive() || 2 * std::ranges::count_if(images, has_label) <= std::ssize(images))
    return false;
  // The main image has the shortest name: 17.jpg, and not 17.mask.png.
  std::map<std::string, size_t> main_images;
  for (const size_t image : images) {
    size_t& main = main_images.emplace(SampleOf(tree.paths()[image]), image).first->second;
    if (tree.paths()[image].size() < tree.paths()[main].size()) main = image;
  }
  const size_t others = std::erase_if(images, [&](size_t image) {
    return has_label(image) && main_images.at(SampleOf(tree.paths()[image])) != image;
  });
  if (others != 0)
    warn(fmt::format("{}: its samples have several images; taking those like {}",
                     tree.root().string(), tree.paths()[images[0]]));
  return true;
}

TreeLabels LabelsBesideImages(FileTree& tree, std::span<const size_t> images,
                              const Classes& classes) {
  std::vector<size_t> labelled;
  std::vector<size_t> files;
  for (size_t i = 0; i < images.size(); ++i) {
    const std::optional<size_t> file = LabelFileOf(tree, images[i]);
    if (!file) continue;
    labelled.push_back(i);
    files.push_back(*file);
  }
  const FileTree::Reader read = tree.ReaderOf(files);
  TreeLabels labels;
  for (size_t n = 0; n < files.size(); ++n) {
    const std::string& path = tree.paths()[files[n]];
    PrefixErrors(path, [&] {
      const std::string label = LabelIn(path, read(n));
      // Test splits whose labels are secret have -1.
      if (label.empty() || label == "-1" || label == "null") return;
      labels.resize(images.size());
      labels[labelled[n]] = classes.FromText(label);
    });
  }
  return labels;
}

}  // namespace mgs
