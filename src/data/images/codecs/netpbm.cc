// PBM, PGM and PPM, as text (P1 to P3) or binary (P4 to P6). stb_image decodes the usual form,
// which is binary with levels up to 255. It refuses text and PBM, leaves other ranges of levels
// unscaled, and swaps the bytes of 16-bit levels, so those are decoded here.

#include <cmath>

#include "data/images/codecs/codecs.h"
#include "util/fail.h"

namespace mgs {
namespace {

class NetpbmReader {
 public:
  explicit NetpbmReader(std::string_view bytes) : bytes_(bytes), kind_(bytes[1] - '0') {}

  Image Read() {
    const bool is_bitmap = kind_ % 3 == 1;
    const int64_t width = Number();
    const int64_t height = Number();
    const int64_t top = is_bitmap ? 1 : Number();
    if (top < 1 || top > UINT16_MAX) FailOnDamage();
    CheckImageSize(height, width);
    const int channels = kind_ % 3 == 0 ? 3 : 1;
    if (kind_ > 3) Next();  // one blank ends the header
    if (kind_ > 4 && top == UINT8_MAX) {
      const std::string_view pixels = bytes_.substr(at_, height * width * channels);
      if (std::ssize(pixels) < height * width * channels) FailOnDamage();
      return DecodeWithStb(fmt::format("P{} {} {} 255 {}", kind_, width, height, pixels), channels);
    }
    Image image(height, width, channels);
    int bits = 0;
    for (int64_t i = 0; i < std::ssize(image.pixels); ++i) {
      int64_t value = 0;
      if (kind_ == 4) {
        if (i % width % 8 == 0) bits = Next();
        value = bits >> (7 - i % width % 8) & 1;
      } else if (kind_ > 3) {
        value = Next();
        if (top > UINT8_MAX) value = value << 8 | Next();
      } else {
        value = Number(is_bitmap ? 1 : kMostDigits);
      }
      if (value > top) FailOnDamage();
      image.pixels[i] = is_bitmap ? UINT8_MAX * (1 - value) : Level(value, top, channels);
    }
    return image;
  }

 private:
  static constexpr int kMostDigits = 10;

  [[noreturn]] static void FailOnDamage() { Fail("it is a damaged or truncated PPM, PGM or PBM"); }

  // Pillow keeps deep grey in 16 bits, of which the engine takes the high byte.
  static uint8_t Level(int64_t value, int64_t top, int channels) {
    const bool is_deep = channels == 1 && top > UINT8_MAX;
    const double share = static_cast<double>(value) / static_cast<double>(top);
    return std::lrint(share * (is_deep ? UINT16_MAX : UINT8_MAX)) >> (is_deep ? 8 : 0);
  }

  uint8_t Next() {
    if (at_ >= bytes_.size()) FailOnDamage();
    return bytes_[at_++];
  }
  bool IsAtDigit() const { return at_ < bytes_.size() && bytes_[at_] >= '0' && bytes_[at_] <= '9'; }

  int64_t Number(int most_digits = kMostDigits) {
    while (!IsAtDigit()) {
      const uint8_t skipped = Next();
      if (skipped == '#') at_ = bytes_.find_first_of("\r\n", at_);
      if (skipped != '#' && skipped > ' ') FailOnDamage();
    }
    int64_t number = 0;
    for (int digits = 0; digits < most_digits && IsAtDigit(); ++digits)
      number = 10 * number + Next() - '0';
    return number;
  }

  const std::string_view bytes_;
  const int kind_;
  size_t at_ = 2;
};

}  // namespace

DecodedImage DecodeNetpbm(std::string_view bytes) { return {NetpbmReader(bytes).Read()}; }

}  // namespace mgs
