// stb_image decodes the pixels, under a header that is written here: it refuses or misreads several
// versions of the header, gaps before the pixels, and short palettes. Three forms are unpacked for
// it first. It refuses runs and 2-bit pixels, and scales colours that are not of 8 bits unlike
// Pillow.
#include <algorithm>
#include <array>
#include <bit>
#include <cstdlib>
#include <cstring>

#include "data/images/codecs/codecs.h"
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
        offset_(Field(10, 4)),
        signed_height_(is_oldest_ ? Field(20, 2) : static_cast<int32_t>(Field(22, 4))),
        height_(std::abs(signed_height_)),
        width_(is_oldest_ ? Field(18, 2) : static_cast<int32_t>(Field(18, 4))) {
    CheckImageSize(height_, width_);
  }

  Image Read() {
    const bool is_indexed = bits_ == 1 || bits_ == 2 || bits_ == 4 || bits_ == 8;
    const bool is_direct = bits_ == 16 || bits_ == 24 || bits_ == 32;
    if (is_indexed) ReadPalette();
    if ((compression_ == kRuns8 && bits_ == 8) || (compression_ == kRuns4 && bits_ == 4)) {
      return Decode(8, UnpackRuns());
    }
    if (compression_ == kPlain && is_indexed) {
      if (bits_ != 2) return Decode(bits_, Rows());
      return Decode(8, UnpackRows(8, [](uint32_t index, char* pixel) { *pixel = index; }));
    }
    if (is_direct && (compression_ == kPlain || compression_ == kMasks)) return ReadColours();
    Fail("it is a BMP of {} bits with compression {}, which cannot be read; convert it to PNG",
         bits_, compression_);
  }

 private:
  static constexpr int64_t kFileHeader = 14;
  static constexpr int64_t kUsualHeader = 40;
  static constexpr int64_t kMostColours = 256;
  enum : int64_t { kPlain, kRuns8, kRuns4, kMasks };

  std::string_view Part(int64_t offset, int64_t size) const {
    if (offset + size > std::ssize(bytes_)) Fail("it is a truncated BMP");
    return bytes_.substr(offset, size);
  }

  int64_t Field(int64_t offset, int64_t size) const {
    uint32_t value = 0;
    std::memcpy(&value, Part(offset, size).data(), size);
    return value;
  }

  int64_t RowBytes(int64_t bits) const { return RoundUp<int64_t>(width_ * bits, 32) / 8; }

  // Some writers leave out the padding of the last row.
  std::string_view Rows() const {
    return Part(offset_, (height_ - 1) * RowBytes(bits_) + CeilDiv<int64_t>(width_ * bits_, 8));
  }

  Image Decode(int64_t bits, std::string_view rows) const {
    const int64_t offset = kFileHeader + kUsualHeader + std::ssize(table_);
    std::string file = "BM";
    for (const int64_t field : std::initializer_list<int64_t>{
             0, 0, offset, kUsualHeader, width_, signed_height_, bits << 16 | 1 /* plane */,
             bits == 32 ? kMasks : kPlain, 0, 0, 0, 0, 0}) {
      file.append(reinterpret_cast<const char*>(&field), 4);
    }
    file.append(table_).append(rows).resize(offset + height_ * RowBytes(bits));
    return DecodeWithStb(file, 3);
  }

  // Colours that the file lacks are black.
  void ReadPalette() {
    const int64_t start = kFileHeader + header_size_;
    const int64_t step = is_oldest_ ? 3 : 4;
    const int64_t stated = header_size_ < 36 ? 0 : Field(46, 4);
    int64_t count = stated != 0 ? stated : 1 << bits_;
    // Some writers leave the palette out of the offset, and some write only part of it.
    if (offset_ <= start) offset_ = start + step * count;
    count = std::min({count, (offset_ - start) / step, kMostColours});
    table_.resize(4 * kMostColours);
    for (int64_t i = 0; i < count; ++i) Part(start + step * i, 3).copy(&table_[4 * i], 3);
  }

  // The leftmost pixel is in the highest bits of a byte.
  uint32_t PixelAt(int64_t start, int64_t x) const {
    if (bits_ >= 8) return Field(start + x * bits_ / 8, bits_ / 8);
    return Field(start + x * bits_ / 8, 1) >> (8 - bits_ - x * bits_ % 8) & ((1 << bits_) - 1);
  }

  // Rows with `bits` to a pixel, which set(value, pixel) writes.
  template <typename Set>
  std::string UnpackRows(int64_t bits, Set set) const {
    Rows();  // fails for a cut file before memory is spent on it
    std::string rows(height_ * RowBytes(bits), '\0');
    for (int64_t y = 0; y < height_; ++y) {
      for (int64_t x = 0; x < width_; ++x)
        set(PixelAt(offset_ + y * RowBytes(bits_), x), &rows[y * RowBytes(bits) + x * bits / 8]);
    }
    return rows;
  }

  Image ReadColours() {
    constexpr int64_t kMasksAt = kFileHeader + kUsualHeader;
    constexpr std::array<uint32_t, 3> kByteMasks = {0xFF0000, 0xFF00, 0xFF};
    std::array<uint32_t, 3> masks = kByteMasks;  // red, green, blue
    if (bits_ == 16) masks = {0x7C00, 0x3E0, 0x1F};
    if (compression_ == kMasks && Field(kMasksAt, 4) != 0) {
      for (int64_t c = 0; c < 3; ++c) masks[c] = Field(kMasksAt + 4 * c, 4);
    }
    if (std::ranges::count(masks, 0) != 0) Fail("it is a damaged BMP");
    if (offset_ == 0) offset_ = kFileHeader + header_size_;
    if (bits_ == 24 && masks == kByteMasks) return Decode(24, Rows());
    const auto is_byte = [](uint32_t mask) { return mask >> std::countr_zero(mask) == 0xFF; };
    if (bits_ == 32 && std::ranges::all_of(masks, is_byte) && masks[0] != masks[1]) {
      table_.assign(reinterpret_cast<const char*>(masks.data()), sizeof(masks));
      return Decode(32, Rows());
    }
    const auto scale = [&](uint32_t value, char* pixel) {
      for (int c = 0; c < 3; ++c) pixel[2 - c] = uint64_t{value & masks[c]} * 255 / masks[c];
    };
    return Decode(24, UnpackRows(24, scale));
  }

  // Runs are pairs of a count and a value. After a count of 0, the value is a command.
  std::string UnpackRuns() const {
    enum : int64_t { kEndOfRow, kEndOfImage, kJump };
    std::string rows(height_ * RowBytes(8), '\0');
    const auto set = [&](int64_t x, int64_t y, uint32_t index) {
      if (x < width_) rows[y * RowBytes(8) + x] = index;
    };
    for (int64_t at = offset_, x = 0, y = 0; y < height_ - (x >= width_ ? 1 : 0);) {
      const int64_t count = Field(at, 1);
      const int64_t value = Field(at + 1, 1);
      at += 2;
      if (count != 0) {
        for (int64_t i = 0; i < count; ++i) set(x++, y, PixelAt(at - 1, i % (8 / bits_)));
      } else if (value == kEndOfImage) {
        break;
      } else if (value == kEndOfRow) {
        x = 0;
        ++y;
      } else if (value == kJump) {
        x += Field(at++, 1);
        y += Field(at++, 1);
      } else {
        for (int64_t i = 0; i < value; ++i) set(x++, y, PixelAt(at, i));
        at += RoundUp<int64_t>(value * bits_, 16) / 8;
      }
    }
    return rows;
  }

  const std::string_view bytes_;
  const int64_t header_size_;
  const bool is_oldest_;  // the header of OS/2 1.x
  const int64_t bits_;
  const int64_t compression_;
  int64_t offset_;               // of the pixels
  const int64_t signed_height_;  // negative if the top row comes first
  const int64_t height_;
  const int64_t width_;
  std::string table_;  // the palette or the masks that stb_image gets
};

}  // namespace

DecodedImage DecodeBmp(std::string_view bytes) { return {BmpReader(bytes).Read()}; }

}  // namespace mgs
