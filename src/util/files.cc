#include "util/files.h"

#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <cerrno>
#include <system_error>
#include <utility>

#include "util/fail.h"

namespace mgs {
namespace {

namespace fs = std::filesystem;

std::string LastError() { return std::generic_category().message(errno); }

bool IsStream(const fs::path& path) {
  std::error_code ignored;
  return path == "-" || fs::is_other(fs::status(path, ignored));
}

}  // namespace

InputFile::InputFile(const fs::path& path) {
  struct stat status {};
  if (stat(path.c_str(), &status) != 0) Fail("cannot open it: {}", LastError());
  if (S_ISDIR(status.st_mode)) Fail("it is a folder, not a file");
  if (!S_ISREG(status.st_mode)) Fail("it is not a regular file");
  file_.reset(std::fopen(path.c_str(), "rb"));
  if (!file_) Fail("cannot open it: {}", LastError());
  size_ = static_cast<uint64_t>(status.st_size);
}

std::string InputFile::Read(uint64_t offset, uint64_t count) const {
  if (offset > size_ || count > size_ - offset) {
    Fail("it is truncated: it has {} bytes, and {} are needed at offset {}", size_, count, offset);
  }
  std::string bytes(count, '\0');
  for (size_t done = 0; done < count;) {
    const ssize_t got =
        pread(fileno(file_.get()), &bytes[done], count - done, static_cast<off_t>(offset + done));
    if (got <= 0) Fail("cannot read it: {}", got == 0 ? "it shrank" : LastError());
    done += static_cast<size_t>(got);
  }
  return bytes;
}

std::string ReadFile(const fs::path& path, size_t max_bytes) {
  const InputFile file(path);
  if (file.size() > max_bytes) Fail("it has {} bytes; the limit is {}", file.size(), max_bytes);
  return file.Read(0, file.size());
}

OutputFile::OutputFile(fs::path path, std::string shown)
    : path_(std::move(path)), shown_(std::move(shown)) {
  if (shown_.empty()) shown_ = path_ == "-" ? "standard output" : path_.string();
  if (IsStream(path_)) {
    spool_.reset(std::tmpfile());
    if (!spool_) FailToWrite();
    return;
  }
  std::error_code error;
  if (fs::is_directory(path_, error)) Fail("{}: cannot write it: it is a folder", path_.string());
  destination_ = fs::weakly_canonical(fs::absolute(path_), error);
  if (error) Fail("{}: cannot write it: {}", path_.string(), error.message());
  static std::atomic<int> serial = 0;
  staged_path_ = destination_.parent_path() / fmt::format(".mgs-{}-{}.part", getpid(), serial++);
  spool_.reset(std::fopen(staged_path_.c_str(), "w+bx"));
  if (!spool_ || unlink(staged_path_.c_str()) != 0) FailToWrite();
}

OutputFile::~OutputFile() {
  if (staged_) unlink(staged_path_.c_str());
}

void OutputFile::FailToWrite() const { Fail("{}: cannot write it: {}", shown_, LastError()); }

void OutputFile::Write(std::string_view bytes) {
  if (std::fwrite(bytes.data(), 1, bytes.size(), spool_.get()) != bytes.size()) FailToWrite();
}

void OutputFile::RewriteStart(std::string_view bytes) {
  if (std::fseek(spool_.get(), 0, SEEK_SET) != 0) FailToWrite();
  Write(bytes);
  if (std::fseek(spool_.get(), 0, SEEK_END) != 0) FailToWrite();
}

void OutputFile::CopySpoolTo(std::FILE* stream) {
  if (stream == nullptr || std::fseek(spool_.get(), 0, SEEK_SET) != 0) FailToWrite();
  std::array<char, 1 << 16> block{};
  while (const size_t count = std::fread(block.data(), 1, block.size(), spool_.get())) {
    if (std::fwrite(block.data(), 1, count, stream) != count) FailToWrite();
  }
  if (std::ferror(spool_.get()) != 0 || std::fflush(stream) != 0) FailToWrite();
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
  const Stream staged(std::fopen(staged_path_.c_str(), "wbx"));
  staged_ = staged != nullptr;
  CopySpoolTo(staged.get());
  if (fsync(fileno(staged.get())) != 0) FailToWrite();
}

void OutputFile::Commit() {
  if (path_ == "-") return CopySpoolTo(stdout);
  if (destination_.empty()) return CopySpoolTo(Stream(std::fopen(path_.c_str(), "wb")).get());
  Stage();
  if (std::rename(staged_path_.c_str(), destination_.c_str()) != 0) FailToWrite();
  staged_ = false;
}

}  // namespace mgs
