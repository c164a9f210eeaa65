#include "data/sources/image_files.h"

#include <algorithm>

#include "data/labels/label_list.h"
#include "data/sources/splits.h"
#include "data/sources/tree_labels.h"
#include "util/digest.h"
#include "util/fail.h"
#include "util/text.h"

namespace mgs {
namespace {

namespace fs = std::filesystem;

struct Entry {
  std::string path;
  std::optional<int64_t> label;
  std::optional<size_t> member;  // of an archive
};

class FileSource : public Source {
 public:
  FileSource(std::vector<Entry> entries, bool is_data_set, FileTree* tree = nullptr)
      : entries_(std::move(entries)), is_data_set_(is_data_set) {
    if (tree == nullptr || !tree->is_archive()) return;
    std::vector<size_t> members;
    members.reserve(entries_.size());
    for (const Entry& entry : entries_) members.push_back(entry.member.value_or(0));
    read_member_ = tree->ReaderOf(std::move(members));
  }

  size_t size() const override { return entries_.size(); }

  Sample Read(size_t index) override {
    const Entry& entry = entries_[index];
    ImageFile file{is_data_set_};
    if (read_member_ && entry.member)
      file.bytes = PrefixErrors(entry.path, [&] { return read_member_(index); });
    return {entry.path, entry.label, std::move(file)};
  }

  std::optional<int64_t> ClassOf(size_t index) const override {
    const Entry& entry = entries_[index];
    if (entry.label || !is_data_set_) return entry.label;
    return ClassOfFolder(fs::path(entry.path).parent_path().filename());
  }

 private:
  // Below zero, so that it is no label.
  static int64_t ClassOfFolder(const std::string& name) {
    return -1 - std::stoll(Digest().Add(name).Hex(), nullptr, 16);
  }

  std::vector<Entry> entries_;
  bool is_data_set_;
  FileTree::Reader read_member_;
};

// Where the images of a list may lie: below any of the roots, which are in the archive if there is
// one.
struct Places {
  std::optional<Entry> At(const fs::path& path) const {
    if (archive == nullptr) {
      std::error_code ignored;
      return fs::is_regular_file(path, ignored) ? std::optional(Entry{path.string()})
                                                : std::nullopt;
    }
    const std::optional<size_t> member = archive->Find(path.lexically_normal());
    return member ? std::optional(Entry{archive->NameOf(*member), {}, member}) : std::nullopt;
  }

  // A list may leave out extensions, and may have backslashes if it is from Windows.
  std::optional<Entry> Locate(std::string name) const {
    for (const bool as_written : {true, false}) {
      if (!as_written) std::ranges::replace(name, '\\', '/');
      for (const fs::path& root : roots) {
        for (const char* extension : {"", ".JPEG", ".jpg", ".png", ".jpeg", ".JPG", ".bmp", ".tif",
                                      ".tiff", ".webp", ".gif", ".ppm"}) {
          if (std::optional<Entry> entry = At(root / (name + extension))) return entry;
        }
      }
    }
    return {};
  }

  Entry Missing(const std::string& name) const {
    return {((archive != nullptr ? archive->root() / roots[0] : roots[0]) / name).string()};
  }

  std::vector<fs::path> roots;
  const FileTree* archive = nullptr;
};

std::optional<int64_t> NumberAtEnd(const std::string& path) {
  const std::string stem = fs::path(path).stem();
  return ParseInteger(stem.substr(stem.find_last_not_of("0123456789") + 1));
}

std::vector<ListEntry> ReadRows(const fs::path& list, const Places& places) {
  std::vector<ListEntry> rows = ParseLabelList(
      ReadTextFile(list), [&](const std::string& name) { return places.Locate(name).has_value(); });
  const auto counts_rows = [](const ListEntry& row) {
    return row.path.find("ILSVRC20") != row.path.npos && NumberAtEnd(row.path) &&
           NumberAtEnd(row.path) == ParseInteger(row.label);
  };
  if (rows.size() > 1 && std::ranges::all_of(rows, counts_rows)) {
    Fail(
        "its numbers only count the rows, as in ImageNet's ImageSets; use a list of synsets, such "
        "as LOC_val_solution.csv");
  }
  return rows;
}

std::vector<Entry> ToEntries(const std::vector<ListEntry>& rows, const Places& places,
                             const Classes* classes) {
  std::vector<Entry> entries;
  for (const ListEntry& row : rows) {
    entries.push_back(places.Locate(row.path).value_or(places.Missing(row.path)));
    if (classes == nullptr || row.label.empty()) continue;
    entries.back().label = PrefixErrors(fmt::format("line {}", row.line),
                                        [&] { return classes->FromText(row.label); });
  }
  return entries;
}

// 10.png sorts before 2.png, and whoever wrote the labels may have counted.
void WarnOfNumberOrder(const std::vector<Entry>& entries, const LabelOptions& options) {
  const auto without_number = [](const Entry& entry) {
    const std::string path = fs::path(entry.path).replace_extension();
    return path.substr(0, path.find_last_not_of("0123456789") + 1);
  };
  const auto found = std::ranges::adjacent_find(entries, [&](const Entry& a, const Entry& b) {
    return NumberAtEnd(b.path) && NumberAtEnd(a.path) > NumberAtEnd(b.path) &&
           without_number(a) == without_number(b);
  });
  if (found == entries.end()) return;
  options.warn(
      fmt::format("{}: its labels go to the images in the order of their names as text, where {} "
                  "comes before {}; to choose the order, put each file's name before its label",
                  options.file.string(), fs::path(found[0].path).filename().string(),
                  fs::path(found[1].path).filename().string()));
}

// A list may name an archive's images from any folder that holds them. Splits repeat names such as
// 1.png, so there the list's own name says which one it means, as with trainLabels.csv.
Places PlacesInArchive(const FileTree& tree, std::vector<size_t> images, const fs::path& list) {
  const std::string own_name = Lowercase(list.filename().string());
  const DataSplit named = own_name.find("train") != own_name.npos  ? DataSplit::kTrain
                          : own_name.find("test") != own_name.npos ? DataSplit::kTest
                          : own_name.find("val") != own_name.npos  ? DataSplit::kValidation
                                                                   : DataSplit::kNone;
  const auto is_elsewhere = [&](size_t image) {
    const fs::path folder = fs::path(tree.paths()[image]).parent_path();
    return std::none_of(folder.begin(), folder.end(),
                        [&](const fs::path& part) { return SplitNamed(part.string()) == named; });
  };
  if (named != DataSplit::kNone && !std::ranges::all_of(images, is_elsewhere))
    std::erase_if(images, is_elsewhere);
  const std::string top = TopFolder(tree, images, LabelOptions().warn);
  return {{top, "", fs::path(tree.paths()[images[0]]).parent_path()}, &tree};
}

void LabelFromFile(const FileTree& tree, const std::vector<size_t>& images,
                   const LabelOptions& options, std::vector<Entry>& entries) {
  const std::string extension = Lowercase(options.file.extension().string());
  const bool is_text = extension != ".npy" && extension != ".gz" && !extension.ends_with("ubyte");
  std::vector<Entry> listed = PrefixErrors(options.file.string(), [&] {
    const Places places = tree.is_archive() ? PlacesInArchive(tree, images, options.file)
                                            : Places{{tree.root(), options.file.parent_path()}};
    std::vector<ListEntry> rows =
        is_text ? ReadRows(options.file, places) : std::vector<ListEntry>();
    // A lone column holds labels, even if there are images of those names.
    if (!rows.empty() && rows.front().label.empty()) rows.clear();
    return ToEntries(rows, places, options.classes);
  });
  if (options.classes == nullptr && listed.empty()) return;
  if (listed.empty()) {
    const auto labels = ReadLabelColumn(options.file, entries.size(), *options.classes);
    for (size_t i = 0; i < entries.size(); ++i) entries[i].label = labels[i];
    return WarnOfNumberOrder(entries, options);
  }
  if (listed.size() < entries.size()) {
    options.warn(
        fmt::format("{} lists {} of the {} images in {}, from {} on; the others are left out",
                    options.file.string(), listed.size(), entries.size(), tree.root().string(),
                    listed[0].path));
  }
  entries = std::move(listed);
}

}  // namespace

bool IsNamedTga(std::string_view path) { return Lowercase(path).ends_with(".tga"); }

std::vector<size_t> ImagesIn(const FileTree& tree) {
  std::vector<size_t> tga;
  std::vector<size_t> others;
  for (size_t file = 0; file < tree.paths().size(); ++file) {
    const std::string& path = tree.paths()[file];
    if (HasImageExtension(path)) (IsNamedTga(path) ? tga : others).push_back(file);
  }
  return others.empty() ? tga : others;
}

std::unique_ptr<Source> OpenImage(const fs::path& path, const LabelOptions& labels) {
  Entry entry{path.string(), {}};
  if (labels.classes != nullptr && !labels.file.empty()) {
    entry.label = ReadLabelColumn(labels.file, 1, *labels.classes).front();
  }
  return std::make_unique<FileSource>(std::vector{entry}, false);
}

std::unique_ptr<Source> OpenImageTree(const std::shared_ptr<FileTree>& tree,
                                      const LabelOptions& labels) {
  std::vector<size_t> images = ImagesIn(*tree);
  const std::string top = labels.file.empty() ? TopFolder(*tree, images, labels.warn) : "";
  const bool is_web_dataset =
      labels.file.empty() && TakeWebDatasetSamples(*tree, images, labels.warn);
  std::vector<Entry> entries;
  entries.reserve(images.size());
  for (const size_t image : images) entries.push_back({tree->NameOf(image), {}, image});
  if (!labels.file.empty()) {
    LabelFromFile(*tree, images, labels, entries);
  } else if (labels.classes != nullptr) {
    TreeLabels own =
        is_web_dataset ? LabelsBesideImages(*tree, images, *labels.classes) : TreeLabels();
    if (own.empty()) own = LabelsOfFolders(*tree, top, images, labels);
    for (size_t i = 0; i < own.size(); ++i) entries[i].label = own[i];
  }
  const auto tga = std::ranges::find_if(tree->paths(), IsNamedTga);
  if (tga != tree->paths().end() && std::ranges::none_of(entries, IsNamedTga, &Entry::path)) {
    labels.warn(
        fmt::format("{}: leaving out TGA files such as '{}', since it has images of other formats; "
                    "a list can name both",
                    tree->root().string(), *tga));
  }
  return std::make_unique<FileSource>(std::move(entries), true, tree.get());
}

std::unique_ptr<Source> OpenImageList(const fs::path& path, const LabelOptions& labels) {
  if (!labels.file.empty()) FailUsage("--labels does not go with a list, which has its own");
  // ImageNet's val.txt lies beside the folder val.
  const fs::path folder = path.parent_path();
  const Places places{{folder, folder / path.stem(), ""}};
  std::vector<Entry> entries = ToEntries(ReadRows(path, places), places, labels.classes);
  if (entries.empty()) {
    Fail(
        "it is not an image, a data set or a list of images; for labels "
        "whose images lie elsewhere, give the folder and pass this file as --labels");
  }
  return std::make_unique<FileSource>(std::move(entries), true);
}

}  // namespace mgs
