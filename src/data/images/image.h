#pragma once

#include <cstdint>
#include <string_view>

#include "mgs/data.h"

namespace mgs {

void CheckImageSize(int64_t height, int64_t width);

// In any letter case. Formats that the engine cannot read count too, so that they are reported
// and not passed over.
bool HasImageExtension(std::string_view name);
// By its magic number, since names mislead. That leaves out TGA, which has none.
bool LooksLikeImage(std::string_view first_bytes);

// The pixels of Pillow's convert("RGB"), or of convert("L") for a grey file. Of 16-bit levels the
// high byte is kept.
Image DecodeImage(std::string_view bytes, bool honour_exif = false);

// With Pillow's weights.
Image ToGrey(const Image& image);

}  // namespace mgs
