// A *tree* is the files of a folder or of an archive. Data sets look the same in both.
#pragma once

#include <filesystem>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "util/files.h"

namespace mgs {

// A file on the disk or in an archive.
struct DataFile {
  std::string name;  // for messages: a path, which may go on inside an archive
  std::shared_ptr<const Bytes> bytes;
  // The file of that name beside this one, if there is one.
  std::function<std::optional<DataFile>(const std::string&)> sibling;
};

class FileTree : public std::enable_shared_from_this<FileTree> {
 public:
  // Gives the contents of the n-th of some files. It is fastest if n only goes up.
  using Reader = std::function<std::string(size_t n)>;

  virtual ~FileTree() = default;

  const std::filesystem::path& root() const { return root_; }
  // Below the root, and sorted folder by folder. Hidden files are left out.
  const std::vector<std::string>& paths() const { return paths_; }
  std::optional<size_t> Find(const std::string& path) const;
  std::string NameOf(size_t file) const { return (root_ / paths_[file]).string(); }
  DataFile File(size_t file);

  virtual bool is_archive() const = 0;
  virtual std::shared_ptr<const Bytes> Open(size_t file) = 0;
  // Empty for a folder, whose files each thread reads for itself.
  virtual Reader ReaderOf(std::vector<size_t> files) = 0;

 protected:
  explicit FileTree(std::filesystem::path root) : root_(std::move(root)) {}
  void SetPaths(std::vector<std::string> paths);
  static bool IsHidden(std::string_view name);

 private:
  const std::filesystem::path root_;
  std::vector<std::string> paths_;
};

// The files that one job's inputs lead to. A job opens its inputs several times, and listing a tree
// can take long, so it is done once.
class InputFiles {
 public:
  std::shared_ptr<FileTree> Tree(const std::filesystem::path& folder_or_archive);
  // The result must not outlive this.
  DataFile OnDisk(const std::filesystem::path& path);
  // The files that were opened without the user having named them.
  const std::vector<std::string>& beside() const { return beside_; }

 private:
  class Folder;

  std::map<std::filesystem::path, std::shared_ptr<FileTree>> trees_;
  std::vector<std::string> beside_;
};

// Whether it is a zip or a tar file, compressed or not.
bool LooksLikeArchive(const DataFile& file);

// Reads through it once, for the list of its files. Nothing is unpacked to the disk.
std::shared_ptr<FileTree> OpenArchive(const std::filesystem::path& path);

}  // namespace mgs
