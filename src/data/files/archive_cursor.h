#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <span>
#include <string>

namespace mgs {

// One pass through a zip or tar file with libarchive. It can only go forward.
class ArchiveCursor {
 public:
  struct Entry {
    std::string path;
    uint64_t size = 0;
    bool is_folder = false;
    std::string link;  // the path, from the archive's root, of the entry that has its contents
  };

  explicit ArchiveCursor(const std::filesystem::path& path);
  ~ArchiveCursor();

  // Nothing after the last.
  std::optional<Entry> Next();
  // How many entries Next() has given.
  size_t entries() const { return entries_; }
  // How much of the current entry has been read.
  uint64_t offset() const { return offset_; }
  // With an entry's last byte, its checksum is verified.
  void Read(std::span<char> to);
  std::string ReadRest();
  // After the last entry: verifies the checksum of a compressed tar file.
  void Finish();

 private:
  struct State;
  [[noreturn]] void FailOnDamage() const;

  std::unique_ptr<State> state_;
  size_t entries_ = 0;
  uint64_t size_ = 0;
  uint64_t offset_ = 0;
};

}  // namespace mgs
