#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>

namespace mgs {

// Tells contents apart that differ by accident. Journals store it, so it never changes.
class Digest {
 public:
  Digest& Add(std::string_view bytes);
  // The same as Add(), for bytes that come in pieces.
  Digest& StartPart(uint64_t size);
  Digest& AddPiece(std::string_view bytes);
  template <typename T>
  Digest& AddValues(std::span<const T> values) {
    return Add({reinterpret_cast<const char*>(values.data()), values.size_bytes()});
  }
  std::string Hex() const;

 private:
  uint32_t crc_ = 0;
};

}  // namespace mgs
