// stb_image decodes TGA. This file makes up for what it gets wrong: it accepts cut files, ignores
// rows that run from right to left, misplaces a colour map that does not start at index 0, and
// refuses 1-bit pixels and a colour map that the pixels do not use.
#include <cstring>

#include "data/images/codecs/codecs.h"
#include "util/buffer.h"
#include "util/fail.h"

namespace mgs {
namespace {

// The start of a file. A text of `text_bytes` follows it, then the colour map, then the pixels.
struct [[gnu::packed]] TgaHeader {
  enum Kind { kMapped = 1, kColour, kGrey };
  static constexpr int kRuns = 8;            // in `type`, beside the kind
  static constexpr int kRightToLeft = 0x10;  // in `flags`
  static constexpr int kInterleaved = 0xC0;

  int kind() const { return type & ~kRuns; }

  uint8_t text_bytes, has_map, type;
  uint16_t map_start, map_size;
  uint8_t map_bits;
  uint16_t left, top, width, height;
  uint8_t bits, flags;
};

// All zeros if the file is too short for one.
TgaHeader TgaHeaderOf(std::string_view bytes) {
  TgaHeader header{};
  if (bytes.size() >= sizeof(header)) std::memcpy(&header, bytes.data(), sizeof(header));
  return header;
}

std::string_view TakeTgaBytes(std::string_view& rest, size_t size) {
  if (size > rest.size()) Fail("it is a truncated TGA");
  rest.remove_prefix(size);
  return {rest.data() - size, size};
}

// A run is a count with one pixel to repeat, or with that many pixels.
std::string_view TakeTgaPixels(std::string_view rest, const TgaHeader& header) {
  const auto bytes = [&](int64_t pixels) {
    return header.bits == 1 ? CeilDiv<int64_t>(pixels, 8) : pixels * CeilDiv<int>(header.bits, 8);
  };
  if ((header.type & TgaHeader::kRuns) == 0)
    return TakeTgaBytes(rest, header.height * bytes(header.width));
  const char* start = rest.data();
  for (int64_t left = int64_t{header.height} * header.width; left > 0;) {
    const uint8_t run = TakeTgaBytes(rest, 1)[0];
    const int count = run % 128 + 1;
    TakeTgaBytes(rest, bytes(run >= 128 ? 1 : count));
    if ((left -= count) < 0) Fail("it is a damaged TGA");
  }
  return {start, rest.data()};
}

}  // namespace

bool HasTgaHeader(std::string_view bytes) {
  const TgaHeader header = TgaHeaderOf(bytes);
  const auto is_colour = [](int bits) {
    return bits == 15 || bits == 16 || bits == 24 || bits == 32;
  };
  const bool has_map = header.has_map == 1 && header.map_size != 0 && is_colour(header.map_bits);
  const bool has_none = header.has_map == 0 && header.map_start == 0 && header.map_size == 0;
  if ((!has_map && !has_none) || (header.flags & TgaHeader::kInterleaved) != 0) return false;
  if (header.bits == 1) return header.type == TgaHeader::kGrey;
  if (header.kind() == TgaHeader::kMapped) return has_map && header.bits == 8;
  if (header.kind() == TgaHeader::kGrey) return header.bits == 8 || header.bits == 16;
  return header.kind() == TgaHeader::kColour && is_colour(header.bits);
}

DecodedImage DecodeTga(std::string_view bytes) {
  TgaHeader header = TgaHeaderOf(bytes);
  CheckImageSize(header.height, header.width);
  TakeTgaBytes(bytes, sizeof(header) + header.text_bytes);
  const size_t colour_bytes = CeilDiv<size_t>(header.map_bits, 8);
  std::string map(header.map_start * colour_bytes, '\0');
  map += TakeTgaBytes(bytes, header.map_size * colour_bytes);
  std::string_view pixels = TakeTgaPixels(bytes, header);
  std::string grey;
  if (header.bits == 1) {
    for (int y = 0, row_bytes = CeilDiv<int>(header.width, 8); y < header.height; ++y) {
      for (int x = 0; x < header.width; ++x)
        grey += (pixels[y * row_bytes + x / 8] & 128 >> x % 8) != 0 ? '\xFF' : '\0';
    }
    pixels = grey;
    header.bits = 8;
  }
  // stb_image gets a full map, or none. Colours that the file lacks are black.
  header.text_bytes = header.map_start = 0;
  header.has_map = header.kind() == TgaHeader::kMapped ? 1 : 0;
  header.map_size = 256 * header.has_map;
  map.resize(header.map_size * colour_bytes);
  std::string file(reinterpret_cast<const char*>(&header), sizeof(header));
  Image image =
      DecodeWithStb(file.append(map).append(pixels), header.kind() == TgaHeader::kGrey ? 1 : 3);
  constexpr int kMirrored = 2;  // as an EXIF orientation
  const bool is_mirrored = (header.flags & TgaHeader::kRightToLeft) != 0;
  return {TurnUpright(std::move(image), is_mirrored ? kMirrored : 1)};
}

}  // namespace mgs
