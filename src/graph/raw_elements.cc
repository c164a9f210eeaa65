#include "graph/raw_elements.h"

#include <algorithm>
#include <bit>
#include <cstring>

#include "util/fail.h"

namespace mgs {

static_assert(std::endian::native == std::endian::little, "files are read by copying their bytes");

uint64_t PackedBytes(DataType type, int64_t count) {
  return CeilDiv<uint64_t>(count * Info(type).bits, 8);
}

void UnpackElements(std::string_view bytes, Tensor& tensor) {
  const TypeInfo& info = tensor.info();
  if (tensor.size() == 0) return;
  if (info.type == DataType::kFloat) {
    std::memcpy(tensor.floats().data(), bytes.data(), tensor.size() * sizeof(float));
    return;
  }
  if (info.type == DataType::kUint8) {
    std::ranges::transform(bytes.substr(0, tensor.size()), tensor.floats().begin(),
                           [](unsigned char byte) { return static_cast<float>(byte); });
    return;
  }
  for (size_t i = 0; i < tensor.size(); ++i) {
    int64_t code = 0;
    std::memcpy(&code, &bytes[i * info.bits / 8], PackedBytes(info.type, 1));
    if (info.bits < 8) code = code >> i * info.bits % 8 & ((1 << info.bits) - 1);
    if (info.type == DataType::kUint64 && code < 0) Fail("a uint64 value is above 2^63 - 1");
    if (info.is_integer) {
      tensor.SetInt(i, code);
    } else if (info.format != nullptr) {
      tensor.floats()[i] = info.format->Decode(static_cast<uint32_t>(code));
    } else {
      tensor.SetReal(i, std::bit_cast<double>(code));
    }
  }
}

}  // namespace mgs
