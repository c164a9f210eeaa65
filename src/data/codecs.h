#pragma once

#include <string>
#include <string_view>

#include "data/image.h"

namespace mgs {

struct DecodedImage {
  Image image;
  std::string exif;  // from its TIFF header on; empty if there is none
};

DecodedImage DecodeJpeg(std::string_view bytes);
DecodedImage DecodePng(std::string_view bytes);
DecodedImage DecodeBmp(std::string_view bytes);

// Turns the image upright as its EXIF orientation says. Damaged EXIF data change nothing.
Image ApplyExifOrientation(Image image, std::string_view exif);

}  // namespace mgs
