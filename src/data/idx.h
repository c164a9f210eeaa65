#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <span>
#include <string_view>

#include "graph/shape.h"

struct gzFile_s;

namespace mgs {

bool LooksLikeIdx(std::string_view first_bytes);

// MNIST's format, plain or gzipped, read from start to end.
class IdxReader {
 public:
  explicit IdxReader(const std::filesystem::path& path);

  const Shape& shape() const { return shape_; }
  void Read(std::span<uint8_t> bytes);

 private:
  std::unique_ptr<gzFile_s, int (*)(gzFile_s*)> file_;
  Shape shape_;
};

}  // namespace mgs
