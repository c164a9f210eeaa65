#include "util/output_file.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <climits>
#include <random>
#include <tuple>

#include "util/fail.h"
#include "util/text.h"

namespace mgs {
namespace {

namespace fs = std::filesystem;

bool IsOwnDescriptor(const fs::path& resolved) {
  std::error_code ignored;
  return resolved.parent_path() == fs::canonical("/proc/self/fd", ignored);
}

}  // namespace

fs::path DestinationOf(const fs::path& path) {
  constexpr int kMostLinks = 40;
  fs::path at = fs::absolute(path);
  std::error_code error;
  for (int links = 0; links < kMostLinks; ++links) {
    at = fs::weakly_canonical(at.parent_path(), error) / at.filename();
    if (error) Fail("{}: cannot write it: {}", path.string(), error.message());
    if (IsOwnDescriptor(at) || !fs::is_symlink(at, error)) return at.lexically_normal();
    at = at.parent_path() / fs::read_symlink(at, error);
  }
  Fail("{}: cannot write it: its links form a loop", path.string());
}

std::optional<int> DescriptorOf(const fs::path& path) {
  if (path == "-") return STDOUT_FILENO;
  const fs::path destination = DestinationOf(path);
  if (!IsOwnDescriptor(destination)) return {};
  return std::clamp<int64_t>(ParseInteger(destination.filename().string()).value_or(-1), -1,
                             INT32_MAX);
}

fs::path StagingPathFor(const fs::path& destination) {
  std::random_device random;
  return destination.parent_path() / fmt::format(".mgs-{:08x}{:08x}.part", random(), random());
}

void CopyAccess(const fs::path& original, const fs::path& replacement) {
  struct stat status {};
  if (stat(original.c_str(), &status) != 0) return;
  if (chown(replacement.c_str(), status.st_uid, status.st_gid) != 0) {
    std::ignore = chown(replacement.c_str(), static_cast<uid_t>(-1), status.st_gid);
  }
  chmod(replacement.c_str(), status.st_mode & ALLPERMS);  // some file systems have no modes
}

OutputFile::OutputFile(fs::path path, std::string shown)
    : path_(std::move(path)), shown_(std::move(shown)), descriptor_(DescriptorOf(path_)) {
  if (shown_.empty()) shown_ = path_ == "-" ? "standard output" : path_.string();
  if (descriptor_) {
    const int flags = fcntl(*descriptor_, F_GETFL);
    if (flags < 0 || (flags & O_ACCMODE) == O_RDONLY)
      Fail("{}: it is not open for writing", shown_);
  }
  std::error_code ignored;
  if (descriptor_ || fs::is_other(path_, ignored)) {
    spool_.reset(std::tmpfile());
    if (!spool_) FailToWrite();
    return;
  }
  if (fs::is_directory(path_, ignored)) Fail("{}: cannot write it: it is a folder", path_.string());
  destination_ = DestinationOf(path_);
  staged_path_ = StagingPathFor(destination_);
  const HeldSignals until_unlinked;
  spool_.reset(std::fopen(staged_path_.c_str(), "w+bx"));
  if (!spool_ || unlink(staged_path_.c_str()) != 0) FailToWrite();
}

OutputFile::~OutputFile() {
  if (staged_) unlink(staged_path_.c_str());
}

void OutputFile::FailToWrite() const { Fail("{}: cannot write it: {}", shown_, LastSystemError()); }

void OutputFile::Write(std::string_view bytes) {
  if (std::fwrite(bytes.data(), 1, bytes.size(), spool_.get()) != bytes.size()) FailToWrite();
}

void OutputFile::RewriteStart(std::string_view bytes) {
  if (std::fseek(spool_.get(), 0, SEEK_SET) != 0) FailToWrite();
  Write(bytes);
  if (std::fseek(spool_.get(), 0, SEEK_END) != 0) FailToWrite();
}

void OutputFile::CopySpoolTo(std::FILE* file) {
  if (file == nullptr || std::fseek(spool_.get(), 0, SEEK_SET) != 0) FailToWrite();
  std::array<char, 1 << 16> chunk{};
  // A pipe may block for ever. A signal breaks off only a write that has not begun.
  const bool may_block = destination_.empty();
  const size_t most = may_block ? PIPE_BUF : chunk.size();
  while (const size_t count = std::fread(chunk.data(), 1, most, spool_.get())) {
    if (may_block && HeldSignals::IsOneWaiting()) Fail("{}: writing it was interrupted", shown_);
    if (std::fwrite(chunk.data(), 1, count, file) != count) FailToWrite();
  }
  if (std::ferror(spool_.get()) != 0 || std::fflush(file) != 0) FailToWrite();
}

std::string OutputFile::Contents() {
  if (std::fseek(spool_.get(), 0, SEEK_END) != 0) FailToWrite();
  std::string bytes(static_cast<size_t>(std::ftell(spool_.get())), '\0');
  std::rewind(spool_.get());
  if (std::fread(bytes.data(), 1, bytes.size(), spool_.get()) != bytes.size()) FailToWrite();
  return bytes;
}

void OutputFile::Stage() {
  if (staged_ || destination_.empty()) return;
  const HeldSignals until_noted;
  const OpenFile staged(std::fopen(staged_path_.c_str(), "wbx"));
  if (!staged) FailToWrite();
  staged_.emplace();
  CopyAccess(destination_, staged_path_);  // before there is anything to read in it
  CopySpoolTo(staged.get());
  if (fsync(fileno(staged.get())) != 0) FailToWrite();
}

// For a file with several hard links, which renaming would separate. The room is reserved first, so
// that a full disk leaves the old contents.
void OutputFile::Overwrite() {
  const auto size = static_cast<off_t>(fs::file_size(staged_path_));
  const OpenFile file(std::fopen(destination_.c_str(), "r+b"));
  if (!file) FailToWrite();
  if (size > 0 && fallocate(fileno(file.get()), FALLOC_FL_KEEP_SIZE, 0, size) != 0 &&
      errno != EOPNOTSUPP)
    FailToWrite();
  CopySpoolTo(file.get());
  if (ftruncate(fileno(file.get()), size) != 0 || fsync(fileno(file.get())) != 0) FailToWrite();
}

void OutputFile::Commit() {
  if (descriptor_ == STDOUT_FILENO) return CopySpoolTo(stdout);
  if (descriptor_) return CopySpoolTo(OpenFile(fdopen(dup(*descriptor_), "w")).get());
  if (destination_.empty()) return CopySpoolTo(OpenFile(std::fopen(path_.c_str(), "wb")).get());
  Stage();
  if (std::error_code error; fs::hard_link_count(destination_, error) > 1 && !error) {
    Overwrite();
    unlink(staged_path_.c_str());
  } else if (std::rename(staged_path_.c_str(), destination_.c_str()) != 0) {
    FailToWrite();
  }
  staged_.reset();
}

}  // namespace mgs
