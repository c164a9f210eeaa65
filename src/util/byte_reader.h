#pragma once

#include <memory>
#include <span>

#include "util/files.h"

struct z_stream_s;

namespace mgs {

inline constexpr std::string_view kGzipMagic = "\x1F\x8B";

// Reads from start to end, and unpacks gzip on the way if that is what the bytes are.
class ByteReader {
 public:
  explicit ByteReader(std::shared_ptr<const Bytes> bytes);

  // Returns how much of `to` it filled, which is all unless the end has come. Fails for damage.
  size_t Read(std::span<char> to);

 private:
  struct EndInflating {
    void operator()(z_stream_s* state) const;
  };
  size_t Inflate(std::span<char> to);

  std::shared_ptr<const Bytes> bytes_;
  uint64_t offset_ = 0;
  std::unique_ptr<z_stream_s, EndInflating> gzip_;  // null for plain bytes
  std::string packed_;
  size_t packed_used_ = 0;
  bool has_ended_ = false;
};

}  // namespace mgs
