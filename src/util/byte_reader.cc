#include "util/byte_reader.h"

#include <zlib.h>

#include "util/fail.h"

namespace mgs {

void ByteReader::EndInflating::operator()(z_stream_s* state) const {
  inflateEnd(state);
  delete state;
}

ByteReader::ByteReader(std::shared_ptr<const Bytes> bytes) : bytes_(std::move(bytes)) {
  constexpr int kGzipWindow = 16 + MAX_WBITS;
  if (bytes_->Start(kGzipMagic.size()) != kGzipMagic) return;
  gzip_.reset(new z_stream{});
  if (inflateInit2(gzip_.get(), kGzipWindow) != Z_OK) Fail("zlib could not start");
}

size_t ByteReader::Read(std::span<char> to) {
  if (gzip_) return Inflate(to);
  const std::string part =
      bytes_->Read(offset_, std::min<uint64_t>(to.size(), bytes_->size() - offset_));
  offset_ += part.size();
  return part.copy(to.data(), part.size());
}

size_t ByteReader::Inflate(std::span<char> to) {
  constexpr uint64_t kChunkBytes = 1 << 16;
  size_t filled = 0;
  while (filled < to.size() && !has_ended_) {
    if (packed_.size() - packed_used_ < kGzipMagic.size()) {
      const uint64_t count = std::min(kChunkBytes, bytes_->size() - offset_);
      packed_ = packed_.substr(std::exchange(packed_used_, 0)) + bytes_->Read(offset_, count);
      offset_ += count;
    }
    // One gzip may follow another. Anything else after the first is padding.
    const std::string_view unread = std::string_view(packed_).substr(packed_used_);
    has_ended_ = gzip_->total_in == 0 && !unread.starts_with(kGzipMagic);
    if (has_ended_) break;
    const size_t room = std::min<size_t>(to.size() - filled, kChunkBytes);
    gzip_->next_in = reinterpret_cast<Bytef*>(packed_.data() + packed_used_);
    gzip_->avail_in = unread.size();
    gzip_->next_out = reinterpret_cast<Bytef*>(&to[filled]);
    gzip_->avail_out = room;
    const int status = inflate(gzip_.get(), Z_NO_FLUSH);
    if (status != Z_OK && status != Z_STREAM_END) Fail("it is truncated or damaged");
    packed_used_ += unread.size() - gzip_->avail_in;
    filled += room - gzip_->avail_out;
    if (status == Z_STREAM_END) inflateReset(gzip_.get());
  }
  return filled;
}

}  // namespace mgs
