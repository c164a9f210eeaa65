// NumPy's .npy files. Errors give the cause but not the path.
#pragma once

#include <filesystem>
#include <string>
#include <string_view>

#include "graph/tensor.h"
#include "util/files.h"

namespace mgs {

inline constexpr std::string_view kNpyMagic = "\x93NUMPY";

// Where a NumPy array lies in a file, and how.
struct ArrayLayout {
  DataType type = DataType::kFloat;
  Shape shape;
  bool big_endian = false;
  bool fortran_order = false;
  uint64_t offset = 0;
  uint64_t size = 0;  // of the room that it has there
};

// For a code such as "f4".
DataType TypeOfDtype(std::string_view code);

class NpyReader {
 public:
  explicit NpyReader(const std::filesystem::path& path)
      : NpyReader(std::make_shared<InputFile>(path)) {}
  explicit NpyReader(const std::shared_ptr<const Bytes>& npy);
  // For an array in a file of another kind.
  NpyReader(std::shared_ptr<const Bytes> bytes, ArrayLayout layout);

  DataType type() const { return layout_.type; }
  // The first size may be past the limit on tensors, since rows are read a few at a time.
  const Shape& shape() const { return layout_.shape; }
  Tensor ReadRows(int64_t first, int64_t count) const;
  // Whether threads can each read a row, without touching the others.
  bool HasRowsApart() const {
    return !layout_.fortran_order && dynamic_cast<const InputFile*>(bytes_.get()) != nullptr;
  }
  Tensor ReadAll() const { return ReadRows(0, shape()[0]); }

 private:
  std::shared_ptr<const Bytes> bytes_;
  ArrayLayout layout_;
};

// Its length does not depend on the shape, so it can be rewritten in place.
std::string NpyHeader(const Shape& shape, std::string_view dtype = "f4");

}  // namespace mgs
