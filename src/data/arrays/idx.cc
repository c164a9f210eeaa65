#include "data/arrays/idx.h"

#include "util/fail.h"

namespace mgs {

constexpr uint8_t kUnsignedByte = 8;

bool LooksLikeIdx(std::string_view first_bytes) {
  const bool plain = first_bytes.size() > 3 && first_bytes[0] == 0 && first_bytes[1] == 0 &&
                     static_cast<uint8_t>(first_bytes[2]) >= kUnsignedByte && first_bytes[2] < 16;
  return plain || first_bytes.starts_with(kGzipMagic);
}

IdxReader::IdxReader(std::shared_ptr<const Bytes> bytes)
    : bytes_(std::move(bytes)), has_next_(bytes_.Read(next_) == 1) {
  std::array<uint8_t, 4> word{};
  Read(word);
  if (word[0] != 0 || word[1] != 0 || word[3] == 0) {
    Fail("it is not an IDX file or a tar archive; if it is gzipped, unpack it");
  }
  if (word[2] != kUnsignedByte) Fail("only IDX files of unsigned bytes are supported");
  shape_.resize(word[3]);
  for (int64_t& size : shape_) {
    Read(word);
    for (const uint8_t byte : word) size = size << 8 | byte;
  }
}

void IdxReader::Read(std::span<uint8_t> bytes) {
  if (bytes.empty()) return;
  const std::span<char> rest(reinterpret_cast<char*>(bytes.data()) + 1, bytes.size() - 1);
  if (!has_next_ || bytes_.Read(rest) != rest.size()) Fail("it is truncated or damaged");
  bytes[0] = next_[0];
  has_next_ = bytes_.Read(next_) == 1;
}

}  // namespace mgs
