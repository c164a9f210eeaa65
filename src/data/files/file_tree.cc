#include "data/files/file_tree.h"

#include <algorithm>
#include <set>

#include "util/fail.h"
#include "util/stop.h"

namespace mgs {
namespace {

namespace fs = std::filesystem;

// As if each folder's names were sorted: "a/z" comes before "a b/c".
bool ComesBefore(const std::string& a, const std::string& b) {
  const auto rank = [](unsigned char c) { return c == '/' ? 0 : c; };
  return std::ranges::lexicographical_compare(a, b, {}, rank, rank);
}

}  // namespace

bool FileTree::IsHidden(std::string_view name) {
  return name.starts_with('.') || name == "__MACOSX" || name == "@eaDir";
}

void FileTree::SetPaths(std::vector<std::string> paths) {
  paths_ = std::move(paths);
  std::ranges::sort(paths_, ComesBefore);
}

std::optional<size_t> FileTree::Find(const std::string& path) const {
  const auto found = std::ranges::lower_bound(paths_, path, ComesBefore);
  if (found == paths_.end() || *found != path) return {};
  return found - paths_.begin();
}

DataFile FileTree::File(size_t file) {
  const auto sibling = [self = shared_from_this(), file](const std::string& name) {
    const auto found = self->Find(fs::path(self->paths_[file]).replace_filename(name).string());
    return found ? std::optional(self->File(*found)) : std::nullopt;
  };
  return {NameOf(file), PrefixErrors(paths_[file], [&] { return Open(file); }), sibling};
}

class InputFiles::Folder : public FileTree {
 public:
  Folder(const fs::path& root, InputFiles& files) : FileTree(root), files_(files) {
    std::vector<std::string> found;
    try {
      std::set<fs::path> ancestors;
      Collect("", ancestors, found);
    } catch (const fs::filesystem_error& error) {
      Fail("cannot read '{}': {}", error.path1().string(), error.code().message());
    }
    SetPaths(std::move(found));
  }

  bool is_archive() const override { return false; }
  std::shared_ptr<const Bytes> Open(size_t file) override {
    return std::make_shared<InputFile>(files_.beside_.emplace_back(NameOf(file)));
  }
  Reader ReaderOf(std::vector<size_t> /*files*/) override { return {}; }

 private:
  // Links to folders are followed, as data sets are often put together with them.
  void Collect(const std::string& prefix, std::set<fs::path>& ancestors,
               std::vector<std::string>& found) const {
    ThrowIfStopped();
    const auto [self, is_new] = ancestors.insert(fs::canonical(root() / prefix));
    if (!is_new) return;
    for (const fs::directory_entry& entry : fs::directory_iterator(root() / prefix)) {
      const std::string name = entry.path().filename().string();
      if (IsHidden(name)) continue;
      std::error_code ignored;
      if (entry.is_directory(ignored)) {
        Collect(prefix + name + "/", ancestors, found);
      } else {
        found.push_back(prefix + name);
      }
    }
    ancestors.erase(self);
  }

  InputFiles& files_;
};

std::shared_ptr<FileTree> InputFiles::Tree(const fs::path& folder_or_archive) {
  std::shared_ptr<FileTree>& tree = trees_[folder_or_archive];
  std::error_code ignored;
  if (tree) return tree;
  if (fs::is_directory(folder_or_archive, ignored)) {
    return tree = std::make_shared<Folder>(folder_or_archive, *this);
  }
  return tree = OpenArchive(folder_or_archive);
}

DataFile InputFiles::OnDisk(const fs::path& path) {
  const auto sibling = [this, path](const std::string& name) -> std::optional<DataFile> {
    const fs::path other = path.parent_path() / name;
    std::error_code ignored;
    if (!fs::exists(other, ignored)) return {};
    return PrefixErrors(beside_.emplace_back(other.string()), [&] { return OnDisk(other); });
  };
  return {path.string(), std::make_shared<InputFile>(path), sibling};
}

}  // namespace mgs
