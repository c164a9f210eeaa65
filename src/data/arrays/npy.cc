#include "data/arrays/npy.h"

#include <algorithm>
#include <cstring>
#include <map>
#include <numeric>

#include "graph/strided.h"
#include "util/fail.h"
#include "util/text.h"

namespace mgs {
namespace {

constexpr uint64_t kMaxHeaderBytes = 1 << 16;

// The header is a Python dictionary. This returns what follows a key's colon.
std::string_view AfterKey(std::string_view header, std::string_view key) {
  const size_t colon = header.find(':', header.find(key));
  if (colon == header.npos) Fail("its header has no '{}'", key);
  return Trim(header.substr(colon + 1));
}

ArrayLayout ParseHeader(std::string_view header) {
  ArrayLayout layout;
  const std::string_view descr = AfterKey(header, "descr");
  const bool is_plain = descr.size() > 4 && descr[4] == descr[0];
  layout.type = TypeOfDtype(is_plain ? descr.substr(2, 2) : "");
  layout.big_endian = descr[1] == '>';
  layout.fortran_order = AfterKey(header, "fortran_order").starts_with("True");
  const std::string_view tuple = AfterKey(header, "shape");
  if (!tuple.starts_with('(') || tuple.find(')') == tuple.npos) Fail("its header is damaged");
  for (std::string& field : SplitFields(tuple.substr(1, tuple.find(')') - 1), ',')) {
    if (field.ends_with('L')) field.pop_back();  // from Python 2
    if (!field.empty()) layout.shape.push_back(ParseInteger(field).value_or(-1));
  }
  return layout;
}

ArrayLayout ReadLayout(const Bytes& npy) {
  const uint64_t version_end = kNpyMagic.size() + 2;
  const std::string start = npy.Start(version_end);
  if (start.starts_with("PK")) Fail("it is a .npz archive; save one array with numpy.save");
  if (start.size() < version_end || !start.starts_with(kNpyMagic)) Fail("it is not a .npy file");
  const std::string length_bytes = npy.Read(version_end, start[kNpyMagic.size()] == 1 ? 2 : 4);
  uint64_t length = 0;
  std::memcpy(&length, length_bytes.data(), length_bytes.size());
  if (length > kMaxHeaderBytes) Fail("its header is damaged");
  ArrayLayout layout = ParseHeader(npy.Read(version_end + length_bytes.size(), length));
  layout.offset = version_end + length_bytes.size() + length;
  layout.size = npy.size() - layout.offset;
  return layout;
}

}  // namespace

DataType TypeOfDtype(std::string_view code) {
  static const std::map<std::string_view, DataType> types = {
      {"f2", DataType::kFloat16}, {"f4", DataType::kFloat},  {"f8", DataType::kDouble},
      {"i1", DataType::kInt8},    {"i2", DataType::kInt16},  {"i4", DataType::kInt32},
      {"i8", DataType::kInt64},   {"u1", DataType::kUint8},  {"u2", DataType::kUint16},
      {"u4", DataType::kUint32},  {"u8", DataType::kUint64}, {"b1", DataType::kBool}};
  const auto found = types.find(code);
  if (found == types.end()) Fail("its dtype is not a float, integer or bool type");
  return found->second;
}

NpyReader::NpyReader(const std::shared_ptr<const Bytes>& npy) : NpyReader(npy, ReadLayout(*npy)) {}

NpyReader::NpyReader(std::shared_ptr<const Bytes> bytes, ArrayLayout layout)
    : bytes_(std::move(bytes)), layout_(std::move(layout)) {
  if (shape().empty()) Fail("it holds a single number, not an array");
  if (std::ranges::min(shape()) < 0) Fail("its header is damaged");
  const uint64_t row_bytes = PackedBytes(type(), Elements(shape(), 1, shape().size()));
  if (row_bytes == 0 || shape()[0] == 0) Fail("it is empty: its shape is {}", ToString(shape()));
  if (layout_.size / row_bytes < static_cast<uint64_t>(shape()[0])) {
    Fail("it is truncated: its {} bytes are too few for the shape {}", bytes_->size(),
         ToString(shape()));
  }
}

Tensor NpyReader::ReadRows(int64_t first, int64_t count) const {
  Shape shape = layout_.shape;
  shape[0] = count;
  const uint64_t width = PackedBytes(layout_.type, 1);
  const uint64_t row_size = Elements(shape) / count;
  std::string bytes;
  if (!layout_.fortran_order || count == layout_.shape[0]) {
    bytes = bytes_->Read(layout_.offset + first * row_size * width, count * row_size * width);
  } else {
    for (uint64_t element = 0; element < row_size; ++element) {
      bytes += bytes_->Read(layout_.offset + (element * layout_.shape[0] + first) * width,
                            count * width);
    }
  }
  for (size_t at = 0; layout_.big_endian && at < bytes.size(); at += width) {
    std::reverse(&bytes[at], &bytes[at + width]);
  }
  if (layout_.fortran_order) std::ranges::reverse(shape);
  Tensor stored(layout_.type, shape);
  UnpackElements(bytes, stored);
  if (!layout_.fortran_order) return stored;
  std::vector<size_t> reversed(shape.size());
  std::iota(reversed.rbegin(), reversed.rend(), 0);
  Tensor rows;
  Transpose(stored, reversed, rows);
  return rows;
}

std::string NpyHeader(const Shape& shape, std::string_view dtype) {
  constexpr size_t kLength = 246;  // makes 256 with what goes before it
  std::string sizes;
  for (const int64_t size : shape) sizes += fmt::format("{}, ", size);
  const std::string dictionary =
      fmt::format("{{'descr': '<{}', 'fortran_order': False, 'shape': ({}), }}", dtype, sizes);
  return std::string(kNpyMagic) + std::string{1, 0, static_cast<char>(kLength), 0} +
         fmt::format("{:<{}}\n", dictionary, kLength - 1);
}

}  // namespace mgs
