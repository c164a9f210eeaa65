#include "util/digest.h"

#include <fmt/core.h>
#include <zlib.h>

namespace mgs {

Digest& Digest::Add(std::string_view bytes) { return StartPart(bytes.size()).AddPiece(bytes); }

// With its length, so that the borders between parts count.
Digest& Digest::StartPart(uint64_t size) { return AddPiece(fmt::format("{}:", size)); }

Digest& Digest::AddPiece(std::string_view bytes) {
  // zlib takes a null pointer as a request to start again.
  if (!bytes.empty())
    crc_ = crc32_z(crc_, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size());
  return *this;
}

std::string Digest::Hex() const { return fmt::format("{:08x}", crc_); }

}  // namespace mgs
