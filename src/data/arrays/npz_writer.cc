#include "data/arrays/npz_writer.h"

#include <archive.h>
#include <archive_entry.h>

#include "data/arrays/npy.h"
#include "util/fail.h"

namespace mgs {

NpzWriter::NpzWriter(OutputFile& file)
    : file_(file), archive_(archive_write_new(), archive_write_free) {
  const auto write = [](archive* /*from*/, void* self, const void* bytes, size_t size) {
    auto& writer = *static_cast<NpzWriter*>(self);
    try {
      writer.file_.Write({static_cast<const char*>(bytes), size});
      return static_cast<la_ssize_t>(size);
    } catch (...) {
      writer.write_error_ = std::current_exception();
      return la_ssize_t{-1};
    }
  };
  archive* zip = archive_.get();
  Check(archive_write_set_format_zip(zip) == ARCHIVE_OK &&
        archive_write_set_options(zip, "zip:compression=store") == ARCHIVE_OK &&
        archive_write_set_bytes_in_last_block(zip, 1) == ARCHIVE_OK &&
        archive_write_open(zip, this, nullptr, write, nullptr) == ARCHIVE_OK);
}

void NpzWriter::Check(bool worked) const {
  if (write_error_) std::rethrow_exception(write_error_);
  if (worked) return;
  const char* cause = archive_error_string(archive_.get());
  Fail("the archive cannot be written: {}", cause != nullptr ? cause : "unknown cause");
}

void NpzWriter::Add(const std::string& name, const Shape& shape, std::span<const float> values) {
  Add(name, NpyHeader(shape, "f4"), std::as_bytes(values));
}

void NpzWriter::Add(const std::string& name, const Shape& shape, std::span<const double> values) {
  Add(name, NpyHeader(shape, "f8"), std::as_bytes(values));
}

void NpzWriter::Add(const std::string& name, const std::string& header,
                    std::span<const std::byte> data) {
  const std::unique_ptr<archive_entry, void (*)(archive_entry*)> entry(archive_entry_new(),
                                                                       archive_entry_free);
  archive_entry_set_pathname(entry.get(), (name + ".npy").c_str());
  archive_entry_set_mode(entry.get(), AE_IFREG | 0644);
  archive_entry_set_size(entry.get(), static_cast<la_int64_t>(header.size() + data.size()));
  Check(archive_write_header(archive_.get(), entry.get()) == ARCHIVE_OK);
  for (std::span<const std::byte> rest : {std::as_bytes(std::span(header)), data}) {
    while (!rest.empty()) {
      const la_ssize_t written = archive_write_data(archive_.get(), rest.data(), rest.size());
      Check(written > 0);
      rest = rest.subspan(written);
    }
  }
}

void NpzWriter::Close() { Check(archive_write_close(archive_.get()) == ARCHIVE_OK); }

}  // namespace mgs
