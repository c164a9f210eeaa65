#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

namespace mgs {

// 8-bit grey or RGB, row by row, with the channels of a pixel together.
struct Image {
  Image() = default;
  // Black. Fails for a size that is past the limits.
  Image(int64_t image_height, int64_t image_width, int channel_count);

  uint8_t* Row(int64_t y) { return pixels.data() + y * width * channels; }
  const uint8_t* Row(int64_t y) const { return pixels.data() + y * width * channels; }

  int64_t height = 0;
  int64_t width = 0;
  int channels = 0;
  std::vector<uint8_t> pixels;
};

void CheckImageSize(int64_t height, int64_t width);

// Goes by the content, since names mislead.
bool LooksLikeImage(std::string_view first_bytes);

// The pixels of Pillow's convert("RGB"), or of convert("L") for a grey file. Of 16-bit samples the
// high byte is kept.
Image DecodeImage(std::string_view bytes, bool honour_exif = false);

// With Pillow's weights.
Image ToGrey(const Image& image);

}  // namespace mgs
