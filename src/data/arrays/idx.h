#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <string_view>

#include "graph/shape.h"
#include "util/byte_reader.h"

namespace mgs {

bool LooksLikeIdx(std::string_view first_bytes);

// MNIST's format, plain or gzipped, read from start to end.
class IdxReader {
 public:
  explicit IdxReader(std::shared_ptr<const Bytes> bytes);

  const Shape& shape() const { return shape_; }
  void Read(std::span<uint8_t> bytes);

 private:
  ByteReader bytes_;
  std::array<char, 1> next_{};  // looking ahead makes zlib reach the checksum after the last byte
  bool has_next_;
  Shape shape_;
};

}  // namespace mgs
