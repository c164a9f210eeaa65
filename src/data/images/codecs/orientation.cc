// Which way up an image is, by its EXIF or XMP metadata, and turning it upright.
#include <algorithm>

#include "data/images/codecs/codecs.h"

namespace mgs {
namespace {

constexpr uint64_t kOrientationTag = 0x0112;
constexpr uint64_t kEntrySize = 12;

// 0 if there is none.
uint64_t OrientationInExif(std::string_view exif) {
  constexpr std::string_view kPrefix("Exif\0\0", 6);
  constexpr uint64_t kByte = 1;
  constexpr uint64_t kShort = 3;
  while (exif.starts_with(kPrefix)) exif.remove_prefix(kPrefix.size());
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
    if (number(entry, 2) != kOrientationTag) continue;
    const uint64_t type = number(entry + 2, 2);
    return number(entry + 8, type == kByte ? 1 : type == kShort ? 2 : 4);
  }
  return 0;
}

uint64_t OrientationInXmp(std::string_view xmp) {
  for (const std::string_view start : {"tiff:Orientation=\"", "tiff:Orientation>"}) {
    const size_t at = xmp.find(start);
    if (at != xmp.npos && at + start.size() < xmp.size()) return xmp[at + start.size()] - '0';
  }
  return 0;
}

}  // namespace

int OrientationOf(const DecodedImage& decoded) {
  uint64_t orientation = OrientationInExif(decoded.exif);
  if (orientation == 0) orientation = OrientationInXmp(decoded.xmp);
  return orientation >= 1 && orientation <= 8 ? static_cast<int>(orientation) : 1;
}

Image TurnUpright(Image image, int orientation) {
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
