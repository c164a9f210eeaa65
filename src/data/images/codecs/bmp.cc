// The libraries that read BMP lack its run-length forms, or round 16-bit colours unlike Pillow.
#include <algorithm>
#include <array>
#include <bit>
#include <cstdlib>
#include <cstring>

#include "data/images/codecs.h"
#include "util/buffer.h"
#include "util/fail.h"

namespace mgs {
namespace {

class BmpReader {
 public:
  explicit BmpReader(std::string_view bytes)
      : bytes_(bytes),
        header_size_(Field(kFileHeader, 4)),
        is_oldest_(header_size_ == 12),
        bits_(Field(is_oldest_ ? 24 : 28, 2)),
        compression_(header_size_ < 20 ? kPlain : Field(30, 4)),
        offset_(Field(10, 4)) {
    const int64_t height = is_oldest_ ? Field(20, 2) : static_cast<int32_t>(Field(22, 4));
    is_top_down_ = height < 0;
    image_ =
        Image(std::abs(height), is_oldest_ ? Field(18, 2) : static_cast<int32_t>(Field(18, 4)), 3);
  }

  Image Read() {
    const bool is_indexed = bits_ == 1 || bits_ == 2 || bits_ == 4 || bits_ == 8;
    const bool is_direct = bits_ == 16 || bits_ == 24 || bits_ == 32;
    if (is_indexed) ReadPalette();
    if ((compression_ == kRuns8 && bits_ == 8) || (compression_ == kRuns4 && bits_ == 4)) {
      ReadRuns();
    } else if (compression_ == kPlain && is_indexed) {
      ReadRows([&](uint32_t index, int64_t x, int64_t y) { SetIndex(x, y, index); });
    } else if (is_direct && (compression_ == kPlain || compression_ == kMasks)) {
      ReadColours();
    } else {
      Fail("it is a BMP of {} bits with compression {}, which cannot be read; convert it to PNG",
           bits_, compression_);
    }
    return std::move(image_);
  }

 private:
  static constexpr int64_t kFileHeader = 14;
  enum : int64_t { kPlain, kRuns8, kRuns4, kMasks };

  int64_t Field(int64_t offset, int64_t size) const {
    if (offset + size > std::ssize(bytes_)) Fail("it is a truncated BMP");
    uint32_t value = 0;
    std::memcpy(&value, &bytes_[offset], size);
    return value;
  }

  uint8_t* Pixel(int64_t x, int64_t y) {
    return image_.Row(is_top_down_ ? y : image_.height - 1 - y) + 3 * x;
  }

  void ReadPalette() {
    const int64_t start = kFileHeader + header_size_;
    const int64_t step = is_oldest_ ? 3 : 4;
    const int64_t stated = header_size_ < 36 ? 0 : Field(46, 4);
    int64_t count = stated != 0 ? stated : 1 << bits_;
    // Some writers leave the palette out of the offset, and some write only part of it.
    if (offset_ <= start) offset_ = start + step * count;
    count = std::min({count, (offset_ - start) / step, std::ssize(palette_)});
    for (int64_t i = 0; i < count; ++i) {
      for (int c = 0; c < 3; ++c) palette_[i][c] = Field(start + step * i + 2 - c, 1);
    }
  }

  void SetIndex(int64_t x, int64_t y, uint32_t index) {
    if (x < image_.width && y < image_.height) std::ranges::copy(palette_[index], Pixel(x, y));
  }

  // The leftmost pixel is in the highest bits of a byte.
  uint32_t PixelAt(int64_t start, int64_t x) const {
    if (bits_ >= 8) return Field(start + x * bits_ / 8, bits_ / 8);
    return Field(start + x * bits_ / 8, 1) >> (8 - bits_ - x * bits_ % 8) & ((1 << bits_) - 1);
  }

  template <typename Set>
  void ReadRows(Set set) {
    const int64_t row_bytes = RoundUp<int64_t>(image_.width * bits_, 32) / 8;
    for (int64_t y = 0; y < image_.height; ++y) {
      for (int64_t x = 0; x < image_.width; ++x) set(PixelAt(offset_ + y * row_bytes, x), x, y);
    }
  }

  void ReadColours() {
    constexpr int64_t kMasksAt = 54;
    std::array<uint32_t, 3> masks = {0xFF0000, 0xFF00, 0xFF};
    if (bits_ == 16) masks = {0x7C00, 0x3E0, 0x1F};
    if (compression_ == kMasks && Field(kMasksAt, 4) != 0) {
      for (int64_t c = 0; c < 3; ++c) masks[c] = Field(kMasksAt + 4 * c, 4);
    }
    if (std::ranges::count(masks, 0) != 0) Fail("it is a damaged BMP");
    if (offset_ == 0) offset_ = kFileHeader + header_size_;
    ReadRows([&](uint32_t value, int64_t x, int64_t y) {
      for (int c = 0; c < 3; ++c) Pixel(x, y)[c] = uint64_t{value & masks[c]} * 255 / masks[c];
    });
  }

  // Pairs of a count and a value. After a count of 0, the value is a command.
  void ReadRuns() {
    enum : int64_t { kEndOfRow, kEndOfImage, kJump };
    for (int64_t y = 0; y < image_.height; ++y) {
      for (int64_t x = 0; x < image_.width; ++x) SetIndex(x, y, 0);
    }
    for (int64_t at = offset_, x = 0, y = 0; y < image_.height - (x >= image_.width ? 1 : 0);) {
      const int64_t count = Field(at, 1);
      const int64_t value = Field(at + 1, 1);
      at += 2;
      if (count != 0) {
        for (int64_t i = 0; i < count; ++i) SetIndex(x++, y, PixelAt(at - 1, i % (8 / bits_)));
      } else if (value == kEndOfImage) {
        return;
      } else if (value == kEndOfRow) {
        x = 0;
        ++y;
      } else if (value == kJump) {
        x += Field(at++, 1);
        y += Field(at++, 1);
      } else {
        for (int64_t i = 0; i < value; ++i) SetIndex(x++, y, PixelAt(at, i));
        at += RoundUp<int64_t>(value * bits_, 16) / 8;
      }
    }
  }

  const std::string_view bytes_;
  const int64_t header_size_;
  const bool is_oldest_;  // that of OS/2 1.x
  const int64_t bits_;
  const int64_t compression_;
  int64_t offset_;  // of the pixels
  bool is_top_down_;
  std::array<std::array<uint8_t, 3>, 256> palette_{};
  Image image_;
};

}  // namespace

DecodedImage DecodeBmp(std::string_view bytes) { return {BmpReader(bytes).Read()}; }

}  // namespace mgs
