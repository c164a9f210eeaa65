// NumPy's .npy files. Errors give the cause but not the path.
#pragma once

#include <filesystem>
#include <string>
#include <string_view>

#include "graph/tensor.h"
#include "util/files.h"

namespace mgs {

inline constexpr std::string_view kNpyMagic = "\x93NUMPY";

class NpyReader {
 public:
  explicit NpyReader(const std::filesystem::path& path);

  DataType type() const { return type_; }
  // The first size may be past the limit on tensors, since rows are read a few at a time.
  const Shape& shape() const { return shape_; }
  Tensor ReadRows(int64_t first, int64_t count) const;
  Tensor ReadAll() const { return ReadRows(0, shape_[0]); }

 private:
  void ParseHeader(std::string_view header);

  InputFile file_;
  DataType type_ = DataType::kFloat;
  Shape shape_;
  bool big_endian_ = false;
  bool fortran_order_ = false;
  uint64_t data_offset_ = 0;
};

// Of a float32 array. Its length does not depend on the shape, so it can be rewritten in place.
std::string NpyHeader(const Shape& shape);

}  // namespace mgs
