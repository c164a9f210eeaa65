#include <stb/stb_image.h>

#include <algorithm>
#include <cstdlib>
#include <cstring>
#include <memory>

#include "data/codecs.h"
#include "util/buffer.h"
#include "util/fail.h"

namespace mgs {
namespace {

template <typename T>
int64_t FieldAt(std::string_view bytes, size_t offset) {
  T value = 0;
  if (offset + sizeof(T) > bytes.size()) Fail("it is a truncated BMP");
  std::memcpy(&value, &bytes[offset], sizeof(T));
  return value;
}

// stb_image reads zeros past the end of a file, so the length is checked first.
void CheckHeader(std::string_view bytes) {
  constexpr int64_t kOldestHeaderSize = 12;
  const bool oldest = FieldAt<uint32_t>(bytes, 14) == kOldestHeaderSize;
  const int64_t width = oldest ? FieldAt<uint16_t>(bytes, 18) : FieldAt<int32_t>(bytes, 18);
  const int64_t height =
      std::abs(oldest ? FieldAt<uint16_t>(bytes, 20) : FieldAt<int32_t>(bytes, 22));
  const int64_t bits = FieldAt<uint16_t>(bytes, oldest ? 24 : 28);
  CheckImageSize(height, width);
  const int64_t compression = oldest ? 0 : FieldAt<uint32_t>(bytes, 30);
  if (compression != 0 && compression != 3) Fail("it is a compressed BMP; convert it to PNG");
  const int64_t pixel_bytes =
      (height - 1) * RoundUp<int64_t>(width * bits, 32) / 8 + width * bits / 8;
  if (FieldAt<uint32_t>(bytes, 10) + pixel_bytes > std::ssize(bytes)) Fail("it is a truncated BMP");
}

}  // namespace

DecodedImage DecodeBmp(std::string_view bytes) {
  CheckHeader(bytes);
  int width = 0;
  int height = 0;
  const std::unique_ptr<stbi_uc, void (*)(void*)> pixels(
      stbi_load_from_memory(reinterpret_cast<const stbi_uc*>(bytes.data()),
                            static_cast<int>(bytes.size()), &width, &height, nullptr, 3),
      stbi_image_free);
  if (!pixels) Fail("it is a damaged BMP, or of a kind that is not supported");
  Image image(height, width, 3);
  std::copy_n(pixels.get(), image.pixels.size(), image.pixels.begin());
  return {std::move(image), {}};
}

}  // namespace mgs
