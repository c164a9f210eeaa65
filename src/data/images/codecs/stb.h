#pragma once

#include <string_view>

#include "data/images/image.h"

namespace mgs {

// Decodes a BMP, PGM, PPM or TGA file with stb_image, into 1 or 3 channels.
//
// stb_image trusts a header, and makes up the pixels that a cut file lacks. So callers check the
// size and the length first, and pass a header that they have written themselves.
Image DecodeWithStb(std::string_view file, int channels);

}  // namespace mgs
