#include "data/idx.h"

#include <zlib.h>

#include <array>

#include "util/fail.h"

namespace mgs {

constexpr uint8_t kUnsignedByte = 8;

bool LooksLikeIdx(std::string_view first_bytes) {
  const bool plain = first_bytes.size() > 3 && first_bytes[0] == 0 && first_bytes[1] == 0 &&
                     static_cast<uint8_t>(first_bytes[2]) >= kUnsignedByte && first_bytes[2] < 16;
  return plain || first_bytes.starts_with("\x1F\x8B");
}

IdxReader::IdxReader(const std::filesystem::path& path)
    : file_(gzopen(path.c_str(), "rb"), gzclose) {
  if (!file_) Fail("cannot open it");
  std::array<uint8_t, 4> word{};
  Read(word);
  if (word[0] != 0 || word[1] != 0 || word[3] == 0) {
    Fail("it is not an IDX file; if it is an archive, unpack it");
  }
  if (word[2] != kUnsignedByte) Fail("only IDX files of unsigned bytes are supported");
  shape_.resize(word[3]);
  for (int64_t& size : shape_) {
    Read(word);
    for (const uint8_t byte : word) size = size << 8 | byte;
  }
}

void IdxReader::Read(std::span<uint8_t> bytes) {
  const size_t got = gzfread(bytes.data(), 1, bytes.size(), file_.get());
  // Looking ahead makes zlib reach the checksum after the last byte.
  const int next = gzgetc(file_.get());
  if (next != -1) gzungetc(next, file_.get());
  int status = Z_OK;
  gzerror(file_.get(), &status);
  if (got != bytes.size() || status != Z_OK) Fail("it is truncated or damaged");
}

}  // namespace mgs
