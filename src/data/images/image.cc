#include "data/images/image.h"

#include <algorithm>
#include <array>

#include "data/files/foreign_formats.h"
#include "data/images/codecs/codecs.h"
#include "util/fail.h"
#include "util/limits.h"
#include "util/text.h"

namespace mgs {
namespace {

using namespace std::string_view_literals;
using Decoder = DecodedImage (*)(std::string_view);

// A list of images may start with "P1 3" too, so a comment or two numbers must follow.
bool LooksLikeNetpbm(std::string_view bytes) {
  if (bytes.size() < 3 || bytes[0] != 'P' || bytes[1] < '1' || bytes[1] > '6') return false;
  size_t at = 2;
  for (int number = 0; number < 2; ++number) {
    const size_t start = bytes.find_first_not_of(" \t\r\n", at);
    if (start == at || start == bytes.npos) return false;
    if (bytes[start] == '#') return true;
    at = bytes.find_first_not_of("0123456789", start);
    if (at == start || at == bytes.npos) return false;
  }
  return bytes[at] <= ' ';
}

Decoder FindDecoder(std::string_view bytes) {
  if (bytes.starts_with("\xFF\xD8\xFF")) return DecodeJpeg;
  if (bytes.starts_with("\x89PNG\r\n\x1A\n")) return DecodePng;
  // A list may start with "BM" too, but holds no zero byte.
  if (bytes.starts_with("BM") && bytes.substr(0, 18).find('\0') != bytes.npos) return DecodeBmp;
  if (bytes.starts_with("GIF87a") || bytes.starts_with("GIF89a")) return DecodeGif;
  if (bytes.starts_with("RIFF") && bytes.substr(0, 12).ends_with("WEBP")) return DecodeWebp;
  for (const std::string_view mark : {"II*\0"sv, "MM\0*"sv, "II+\0"sv, "MM\0+"sv}) {
    if (bytes.starts_with(mark)) return DecodeTiff;
  }
  return LooksLikeNetpbm(bytes) ? DecodeNetpbm : nullptr;
}

[[noreturn]] void FailOnFormat(std::string_view bytes) {
  if (bytes.empty()) Fail("it is empty");
  const std::string foreign = DescribeForeignFormat("", bytes);
  Fail("it is {}",
       foreign.empty() ? "not a JPEG, PNG, WebP, TIFF, GIF, BMP, PPM or TGA image" : foreign);
}

}  // namespace

void CheckImageSize(int64_t height, int64_t width) {
  if (height < 1 || width < 1 || height > limits::kImageSide || width > limits::kImageSide ||
      height * width > limits::kImagePixels) {
    Fail("an image of {} x {} pixels is outside the limits of 1 to {} a side and {} in all", width,
         height, limits::kImageSide, limits::kImagePixels);
  }
}

Image::Image(int64_t image_height, int64_t image_width, int channel_count)
    : height(image_height), width(image_width), channels(channel_count) {
  CheckImageSize(height, width);
  pixels.resize(height * width * channels);
}

bool HasImageExtension(std::string_view name) {
  constexpr std::array kExtensions = {".jpg", ".jpeg", ".jpe",  ".jfif", ".png",  ".bmp",
                                      ".gif", ".tif",  ".tiff", ".webp", ".heic", ".avif",
                                      ".ppm", ".pgm",  ".pbm",  ".pnm",  ".tga"};
  const std::string lower = Lowercase(name);
  return std::ranges::any_of(kExtensions, [&](const char* end) { return lower.ends_with(end); });
}

bool LooksLikeImage(std::string_view first_bytes) { return FindDecoder(first_bytes) != nullptr; }

Image DecodeImage(std::string_view bytes, bool honour_exif) {
  Decoder decode = FindDecoder(bytes);
  if (decode == nullptr && HasTgaHeader(bytes)) decode = DecodeTga;
  if (decode == nullptr) FailOnFormat(bytes);
  DecodedImage decoded = decode(bytes);
  const int orientation = honour_exif ? OrientationOf(decoded) : 1;
  return TurnUpright(std::move(decoded.image), orientation);
}

Image ToGrey(const Image& image) {
  if (image.channels == 1) return image;
  Image grey(image.height, image.width, 1);
  for (size_t i = 0; i < grey.pixels.size(); ++i) {
    const uint8_t* rgb = &image.pixels[3 * i];
    // ITU-R 601 in 16-bit fixed point.
    grey.pixels[i] = (rgb[0] * 19595 + rgb[1] * 38470 + rgb[2] * 7471 + (1 << 15)) >> 16;
  }
  return grey;
}

}  // namespace mgs
