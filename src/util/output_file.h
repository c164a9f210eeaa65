#pragma once

#include <optional>

#include "util/files.h"
#include "util/held_signals.h"

namespace mgs {

// Where writing to `path` would land, with all links followed, even to a file that is not there
// yet.
std::filesystem::path DestinationOf(const std::filesystem::path& path);
// The file descriptor that a path such as "-" or /dev/stderr stands for.
std::optional<int> DescriptorOf(const std::filesystem::path& path);
// Output is *staged*: written under a hidden name beside its destination, and renamed when it is
// whole. The name is random, so that no other run has it or has left it behind.
std::filesystem::path StagingPathFor(const std::filesystem::path& destination);
// Gives `replacement` the mode and, where that is allowed, the owner of `original`, if that exists.
void CopyAccess(const std::filesystem::path& original, const std::filesystem::path& replacement);

// A file that appears whole, on Commit(), or not at all. The path "-" is standard output. A pipe, a
// device or an open file is written to, and never replaced.
class OutputFile {
 public:
  // Messages call it `shown`, if that is given.
  explicit OutputFile(std::filesystem::path path, std::string shown = "");
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;
  ~OutputFile();

  void Write(std::string_view bytes);
  // Replaces the first bytes, for headers that hold a count which is known only at the end.
  void RewriteStart(std::string_view bytes);
  // Brings all bytes to the disk, so that a full one shows before any of several files is replaced.
  void Stage();
  void Commit();
  // All that was written.
  std::string Contents();

 private:
  using OpenFile = std::unique_ptr<std::FILE, CloseFile>;

  [[noreturn]] void FailToWrite() const;
  void CopySpoolTo(std::FILE* file);
  void Overwrite();

  std::filesystem::path path_;
  std::string shown_;
  std::optional<int> descriptor_;
  std::filesystem::path destination_;  // path_ with links resolved; empty for pipes and devices
  std::filesystem::path staged_path_;
  OpenFile spool_;                     // has no name, so a run that is killed leaves nothing behind
  std::optional<HeldSignals> staged_;  // while there is a file at staged_path_
};

}  // namespace mgs
