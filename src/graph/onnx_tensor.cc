#include "graph/onnx_tensor.h"

#include <onnx/onnx_pb.h>

#include <algorithm>
#include <map>

#include "util/fail.h"
#include "util/files.h"
#include "util/text.h"

namespace mgs {
namespace {

namespace fs = std::filesystem;

bool IsWithin(const fs::path& folder, const fs::path& path) {
  return std::mismatch(folder.begin(), folder.end(), path.begin(), path.end()).first ==
         folder.end();
}

// The low `width` bytes of each entry.
template <typename Field>
std::string PackField(const Field& field, size_t width) {
  std::string bytes;
  for (const auto& entry : field) bytes.append(reinterpret_cast<const char*>(&entry), width);
  return bytes;
}

// These have an entry each, while smaller codes are packed already.
std::string PackSixBitCodes(const onnx::TensorProto& proto, DataType type) {
  std::string bytes(PackedBytes(type, proto.int32_data_size()), '\0');
  size_t bit = 0;
  for (const int32_t code : proto.int32_data()) {
    for (int place = 0; place < 6; ++place, ++bit)
      bytes[bit / 8] = static_cast<char>(bytes[bit / 8] | (code >> place & 1) << bit % 8);
  }
  return bytes;
}

std::string PackTypedField(const onnx::TensorProto& proto, DataType type) {
  const size_t width = PackedBytes(type, 1);
  switch (type) {
    case DataType::kFloat:
      return PackField(proto.float_data(), width);
    case DataType::kDouble:
      return PackField(proto.double_data(), width);
    case DataType::kInt64:
      return PackField(proto.int64_data(), width);
    case DataType::kUint32:
    case DataType::kUint64:
      return PackField(proto.uint64_data(), width);
    case DataType::kE2m3:
    case DataType::kE3m2:
      return PackSixBitCodes(proto, type);
    default:
      return PackField(proto.int32_data(), width);
  }
}

}  // namespace

// Links are followed first, so that none leads out of the folder. In a download cache, the model
// and its data are both links into one other folder.
fs::path ExternalData::Locate(const std::string& location) const {
  if (model_.empty())
    Fail("a model in memory has no folder; load it with its data, or pass its path");
  try {
    const fs::path folder = fs::canonical(fs::absolute(model_).parent_path());
    const fs::path named = (folder / location).lexically_normal();
    fs::path path = fs::weakly_canonical(folder / location);
    const bool is_beside_real_model =
        IsWithin(folder, named) && path.parent_path() == fs::weakly_canonical(model_).parent_path();
    if (location.find('\0') == std::string::npos &&
        (IsWithin(folder, path) || is_beside_real_model))
      return path;
  } catch (const fs::filesystem_error& error) {
    Fail("cannot open it: {}", error.code().message());
  }
  Fail("it is not within the model's folder; copy it there");
}

std::string ExternalData::Read(const onnx::TensorProto& proto, uint64_t size) {
  std::map<std::string, std::string> entries = {{"offset", "0"}, {"length", std::to_string(size)}};
  for (const auto& entry : proto.external_data()) entries[entry.key()] = entry.value();
  return PrefixErrors(fmt::format("its data file '{}'", entries["location"]), [&] {
    const int64_t offset = ParseInteger(entries["offset"]).value_or(-1);
    if (offset < 0) Fail("'{}' is not an offset", entries["offset"]);
    if (ParseInteger(entries["length"]) != static_cast<int64_t>(size)) {
      Fail("the length is {}, but the shape needs {} bytes", entries["length"], size);
    }
    return InputFile(*files_read_.insert(Locate(entries["location"])).first).Read(offset, size);
  });
}

Tensor TensorFromOnnx(const onnx::TensorProto& proto, ExternalData& external) {
  return PrefixErrors(fmt::format("tensor '{}'", proto.name()), [&] {
    const DataType type = TypeFromOnnx(proto.data_type());
    const Shape shape(proto.dims().begin(), proto.dims().end());
    const uint64_t size = PackedBytes(type, Elements(shape));
    std::string gathered;
    std::string_view bytes = proto.raw_data();
    if (proto.data_location() == onnx::TensorProto::EXTERNAL) {
      bytes = gathered = external.Read(proto, size);
    } else if (!proto.has_raw_data()) {
      bytes = gathered = PackTypedField(proto, type);
    }
    if (bytes.size() != size) {
      Fail("it has {} bytes of data, but {} of shape {} needs {}", bytes.size(), Info(type).name,
           ToString(shape), size);
    }
    Tensor tensor(type, shape);
    UnpackElements(bytes, tensor);
    return tensor;
  });
}

}  // namespace mgs
