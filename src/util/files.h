#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstdio>
#include <filesystem>
#include <memory>
#include <span>
#include <string>

namespace mgs {

struct CloseFile {
  void operator()(std::FILE* file) const { std::fclose(file); }
};

// Contents that can be read at any offset: a file, or a member of an archive. Errors give the cause
// but not the name; callers add that once, with PrefixErrors().
class Bytes {
 public:
  virtual ~Bytes() = default;

  virtual uint64_t size() const = 0;
  // Fails if the contents end too early.
  std::string Read(uint64_t offset, uint64_t count) const;
  // The first `most` bytes, or all if there are fewer.
  std::string Start(uint64_t most) const { return Read(0, std::min(size(), most)); }
  std::string All(size_t max_bytes) const;

 private:
  virtual void Copy(uint64_t offset, std::span<char> to) const = 0;
};

class BytesInMemory : public Bytes {
 public:
  explicit BytesInMemory(std::string bytes) : bytes_(std::move(bytes)) {}
  uint64_t size() const override { return bytes_.size(); }

 private:
  void Copy(uint64_t offset, std::span<char> to) const override {
    bytes_.copy(to.data(), to.size(), offset);
  }

  std::string bytes_;
};

// A regular file. Threads may share it.
class InputFile : public Bytes {
 public:
  explicit InputFile(const std::filesystem::path& path);
  uint64_t size() const override { return size_; }

 private:
  void Copy(uint64_t offset, std::span<char> to) const override;
  std::unique_ptr<std::FILE, CloseFile> file_;
  uint64_t size_ = 0;
};

std::string ReadFile(const std::filesystem::path& path, size_t max_bytes);

// What errno says.
std::string LastSystemError();

}  // namespace mgs
