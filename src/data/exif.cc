#include <algorithm>

#include "data/codecs.h"

namespace mgs {
namespace {

constexpr uint64_t kOrientationTag = 0x0112;
constexpr uint64_t kEntrySize = 12;

// 1 to 8, or something else if there is none.
uint64_t ReadOrientation(std::string_view exif) {
  const auto number = [&](uint64_t offset, uint64_t size) {
    uint64_t value = 0;
    for (uint64_t i = 0; i < size && offset + size <= exif.size(); ++i) {
      const uint64_t at = offset + (exif.starts_with("II") ? size - 1 - i : i);
      value = value << 8 | static_cast<uint8_t>(exif[at]);
    }
    return value;
  };
  const uint64_t directory = number(4, 4);
  for (uint64_t i = 0; i < number(directory, 2); ++i) {
    const uint64_t entry = directory + 2 + i * kEntrySize;
    if (number(entry, 2) == kOrientationTag) return number(entry + 8, 2);
  }
  return 0;
}

}  // namespace

Image ApplyExifOrientation(Image image, std::string_view exif) {
  const uint64_t orientation = ReadOrientation(exif);
  if (orientation < 2 || orientation > 8) return image;
  const bool transposes = orientation >= 5;
  const bool from_right = orientation == 2 || orientation == 3 || orientation >= 7;
  const bool from_bottom =
      orientation == 3 || orientation == 4 || orientation == 6 || orientation == 7;
  Image upright(transposes ? image.width : image.height, transposes ? image.height : image.width,
                image.channels);
  for (int64_t y = 0; y < image.height; ++y) {
    for (int64_t x = 0; x < image.width; ++x) {
      const int64_t across = from_right ? image.width - 1 - x : x;
      const int64_t down = from_bottom ? image.height - 1 - y : y;
      std::copy_n(
          image.Row(y) + x * image.channels, image.channels,
          upright.Row(transposes ? across : down) + (transposes ? down : across) * image.channels);
    }
  }
  return upright;
}

}  // namespace mgs
