#include "util/digest.h"

#include <fmt/core.h>
#include <zlib.h>

namespace mgs {

Digest& Digest::Add(std::string_view bytes) {
  // With its length, so that the borders between parts count.
  const std::string length = fmt::format("{}:", bytes.size());
  for (const std::string_view part : {std::string_view(length), bytes}) {
    if (part.empty()) continue;  // zlib takes a null pointer as a request to start again
    crc_ = crc32_z(crc_, reinterpret_cast<const Bytef*>(part.data()), part.size());
  }
  return *this;
}

std::string Digest::Hex() const { return fmt::format("{:08x}", crc_); }

}  // namespace mgs
