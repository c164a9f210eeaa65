#include "data/image.h"

#include <array>

#include "data/codecs.h"
#include "util/fail.h"
#include "util/limits.h"

namespace mgs {
namespace {

using namespace std::string_view_literals;
using Decoder = DecodedImage (*)(std::string_view);

Decoder FindDecoder(std::string_view bytes) {
  if (bytes.starts_with("\xFF\xD8\xFF")) return DecodeJpeg;
  if (bytes.starts_with("\x89PNG\r\n\x1A\n")) return DecodePng;
  // A list may start with "BM" too, but holds no zero byte.
  if (bytes.starts_with("BM") && bytes.substr(0, 18).find('\0') != bytes.npos) return DecodeBmp;
  return nullptr;
}

[[noreturn]] void FailOnFormat(std::string_view bytes) {
  if (bytes.empty()) Fail("it is empty");
  constexpr std::array<std::array<std::string_view, 2>, 6> kOthers = {{{"GIF8", "GIF"},
                                                                       {"WEBP", "WebP"},
                                                                       {"II*\0"sv, "TIFF"},
                                                                       {"MM\0*"sv, "TIFF"},
                                                                       {"ftyphei", "HEIC"},
                                                                       {"ftypavif", "AVIF"}}};
  for (const auto& [mark, name] : kOthers) {
    if (bytes.substr(0, 12).find(mark) != bytes.npos) {
      Fail("it is a {} image; convert it to JPEG, PNG or BMP", name);
    }
  }
  Fail("it is not a JPEG, PNG or BMP image");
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

bool LooksLikeImage(std::string_view first_bytes) { return FindDecoder(first_bytes) != nullptr; }

Image DecodeImage(std::string_view bytes, bool honour_exif) {
  const Decoder decode = FindDecoder(bytes);
  if (decode == nullptr) FailOnFormat(bytes);
  DecodedImage decoded = decode(bytes);
  if (!honour_exif) return std::move(decoded.image);
  return ApplyExifOrientation(std::move(decoded.image), decoded.exif);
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
