#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>

namespace mgs {

// A CRC-32 of a series of parts, which shows whether a model or a data set has changed. Journals
// store it, so the way in which it is computed must stay as it is.
class Digest {
 public:
  Digest& Add(std::string_view bytes);
  // Together these do what Add() does, for a part that comes in pieces.
  Digest& StartPart(uint64_t size);
  Digest& AddPiece(std::string_view bytes);
  template <typename T>
  Digest& AddValues(std::span<const T> values) {
    return Add({reinterpret_cast<const char*>(values.data()), values.size_bytes()});
  }
  uint32_t number() const { return crc_; }
  std::string Hex() const;

 private:
  uint32_t crc_ = 0;
};

}  // namespace mgs
