#include "data/sources/splits.h"

#include <cctype>
#include <set>

#include "data/sources/tree_labels.h"
#include "util/fail.h"
#include "util/text.h"
#include "util/wording.h"

namespace mgs {
namespace {

// The subfolders that hold images, for each folder.
using Subfolders = std::map<std::string_view, std::set<std::string_view>>;

// Empty if these are the class folders themselves.
std::string_view FolderToEnter(const Subfolders& folders) {
  if (folders.size() == 1) return folders.begin()->second.empty() ? "" : folders.begin()->first;
  const auto splits = std::ranges::count_if(
      folders, [](const auto& each) { return SplitNamed(each.first) != DataSplit::kNone; });
  std::string_view chosen;
  std::pair<bool, DataSplit> best{};
  for (const auto& [name, subfolders] : folders) {
    // A split with one subfolder, such as test/images, has no labels.
    const std::pair own(subfolders.size() > 1, SplitNamed(name));
    const bool is_split =
        splits > 1 || name == "test" || name == "val";  // and not a class, as test_tube is
    if (!is_split || subfolders.empty() || own.second == DataSplit::kNone || own <= best) continue;
    best = own;
    chosen = name;
  }
  return chosen;
}

}  // namespace

DataSplit SplitNamed(std::string_view name) {
  static const std::map<std::string, DataSplit> words = {
      {"train", DataSplit::kTrain},           {"training", DataSplit::kTrain},
      {"val", DataSplit::kValidation},        {"valid", DataSplit::kValidation},
      {"validation", DataSplit::kValidation}, {"test", DataSplit::kTest},
      {"testing", DataSplit::kTest}};
  std::string letters = Lowercase(name);
  std::ranges::replace_if(
      letters, [](unsigned char c) { return std::isalpha(c) == 0; }, ' ');
  for (const std::string& word : SplitFields(letters, ' ')) {
    if (words.contains(word)) return words.at(word);
  }
  return DataSplit::kNone;
}

std::string TopFolder(const FileTree& tree, std::vector<size_t>& images, const Warn& warn) {
  for (std::string top; tree.is_archive();) {
    Subfolders folders;
    size_t loose = 0;
    for (const size_t image : images) {
      const std::string_view folder = FolderBelow(top, tree.paths()[image]);
      if (folder.empty()) {
        ++loose;
        continue;
      }
      folders[folder].insert(FolderBelow(fmt::format("{}{}/", top, folder), tree.paths()[image]));
      folders[folder].erase("");
    }
    const std::string_view chosen =
        folders.empty() || 2 * loose >= images.size() ? "" : FolderToEnter(folders);
    if (chosen.empty()) return top;
    top += fmt::format("{}/", chosen);
    const size_t others =
        std::erase_if(images, [&](size_t image) { return !tree.paths()[image].starts_with(top); });
    if (others == 0) continue;
    const bool is_test = SplitNamed(chosen) > DataSplit::kTrain;
    warn(fmt::format("{}: taking {}{}, and leaving out {}", tree.root().string(),
                     is_test ? "its test split, " : "", top, Counted(others, "image")));
  }
  return "";
}

}  // namespace mgs
