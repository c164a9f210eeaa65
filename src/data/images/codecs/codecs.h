// One decoder for each image format. They give the pixels that Pillow gives.
#pragma once

#include <string>
#include <string_view>

#include "data/images/image.h"

namespace mgs {

struct DecodedImage {
  Image image;
  // The metadata that may say which way is up; empty if the file has none.
  std::string exif;
  std::string xmp;
};

DecodedImage DecodeJpeg(std::string_view bytes);
DecodedImage DecodePng(std::string_view bytes);
DecodedImage DecodeBmp(std::string_view bytes);
DecodedImage DecodeNetpbm(std::string_view bytes);
// TGA has no magic number, so this goes by whether the fields of a header agree with each other.
bool HasTgaHeader(std::string_view bytes);
DecodedImage DecodeTga(std::string_view bytes);
// Of several frames or pages, these give the first. A TIFF comes out upright.
DecodedImage DecodeGif(std::string_view bytes);
DecodedImage DecodeTiff(std::string_view bytes);
DecodedImage DecodeWebp(std::string_view bytes);

// Decodes a BMP, PGM, PPM or TGA file with stb_image, into 1 or 3 channels.
//
// stb_image trusts a header, and makes up the pixels that a cut file lacks. So callers check the
// size and the length first, and pass a header that they have written themselves.
Image DecodeWithStb(std::string_view file, int channels);

// An EXIF orientation: from 1, which is upright, to 8. Damaged data count as 1.
int OrientationOf(const DecodedImage& decoded);
Image TurnUpright(Image image, int orientation);

}  // namespace mgs
