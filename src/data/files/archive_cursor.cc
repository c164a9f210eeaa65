#include "data/files/archive_cursor.h"

#include <archive.h>
#include <archive_entry.h>

#include <clocale>

#include "util/byte_reader.h"
#include "util/fail.h"
#include "util/limits.h"
#include "util/stop.h"
#include "util/text.h"

namespace mgs {
namespace {

namespace fs = std::filesystem;

constexpr size_t kChunkBytes = 1 << 16;

// libarchive converts names to the thread's locale, and in the default one it loses all but ASCII.
class Utf8Locale {
 public:
  Utf8Locale() {
    static const locale_t utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
    outer_ = uselocale(utf8);
  }
  Utf8Locale(const Utf8Locale&) = delete;
  Utf8Locale& operator=(const Utf8Locale&) = delete;
  ~Utf8Locale() { uselocale(outer_); }

 private:
  locale_t outer_;
};

std::string FromRoot(const fs::path& path) { return path.lexically_normal().relative_path(); }

}  // namespace

struct ArchiveCursor::State {
  // libarchive's own gzip reader does not verify the checksum, so ours feeds it.
  static la_ssize_t Supply(archive* reader, void* self, const void** chunk) {
    State& state = *static_cast<State*>(self);
    try {
      *chunk = state.chunk.data();
      const size_t count = state.gzip->Read(state.chunk);
      state.unpacked += count;
      if (state.unpacked > state.most_unpacked) Fail("it unpacks to more than the limit");
      return static_cast<la_ssize_t>(count);
    } catch (const std::exception& error) {
      archive_set_error(reader, EILSEQ, "%s", error.what());
      return -1;
    }
  }

  std::optional<ByteReader> gzip;
  std::string chunk = std::string(kChunkBytes, '\0');
  uint64_t unpacked = 0;
  uint64_t most_unpacked = 0;
  std::unique_ptr<archive, int (*)(archive*)> reader{archive_read_new(), archive_read_free};
};

ArchiveCursor::ArchiveCursor(const fs::path& path) : state_(std::make_unique<State>()) {
  const Utf8Locale locale;
  archive* reader = state_->reader.get();
  archive_read_support_format_tar(reader);
  const auto file = std::make_shared<InputFile>(path);
  if (file->Start(kGzipMagic.size()) == kGzipMagic) {
    state_->gzip.emplace(file);
    // Twice the limit on the contents, for the headers.
    state_->most_unpacked = 2 * limits::UnpackedBytes(file->size());
    if (archive_read_open(reader, state_.get(), nullptr, State::Supply, nullptr) != ARCHIVE_OK) {
      FailOnDamage();
    }
    return;
  }
  archive_read_support_format_zip_seekable(reader);
  archive_read_support_filter_bzip2(reader);
  archive_read_support_filter_xz(reader);
  archive_read_support_filter_zstd(reader);
  if (archive_read_open_filename(reader, path.c_str(), kChunkBytes) != ARCHIVE_OK) FailOnDamage();
}

ArchiveCursor::~ArchiveCursor() = default;

void ArchiveCursor::FailOnDamage() const {
  const char* cause = archive_error_string(state_->reader.get());
  Fail("it is a damaged or truncated zip or tar archive ({})",
       cause != nullptr ? cause : "no cause given");
}

std::optional<ArchiveCursor::Entry> ArchiveCursor::Next() {
  ThrowIfStopped();
  const Utf8Locale locale;
  archive_entry* entry = nullptr;
  const int status = archive_read_next_header(state_->reader.get(), &entry);
  if (status == ARCHIVE_EOF) return {};
  if ((status != ARCHIVE_OK && status != ARCHIVE_WARN) ||
      archive_entry_pathname(entry) == nullptr) {
    FailOnDamage();
  }
  if (archive_entry_is_encrypted(entry) != 0) Fail("it needs a password; unpack it first");
  ++entries_;
  offset_ = 0;
  size_ = std::max<int64_t>(archive_entry_size(entry), 0);
  // Code page 437 is that of a zip file which names no other.
  const bool is_zip = archive_format(state_->reader.get()) == ARCHIVE_FORMAT_ZIP;
  const char* name = archive_entry_pathname(entry);
  Entry found{FromRoot(is_zip ? FromUtf8Or("CP437", name) : name), size_,
              archive_entry_filetype(entry) == AE_IFDIR};
  if (const char* target = archive_entry_hardlink(entry)) found.link = FromRoot(target);
  if (const char* target = archive_entry_symlink(entry)) {
    found.link = FromRoot(fs::path(found.path).parent_path() / target);
  }
  return found;
}

void ArchiveCursor::Read(std::span<char> to) {
  archive* reader = state_->reader.get();
  if (to.empty()) return;
  if (archive_read_data(reader, to.data(), to.size()) != std::ssize(to)) FailOnDamage();
  offset_ += to.size();
  char beyond = 0;
  if (offset_ == size_ && archive_read_data(reader, &beyond, 1) != 0) FailOnDamage();
}

std::string ArchiveCursor::ReadRest() {
  std::string bytes(size_ - offset_, '\0');
  Read(bytes);
  return bytes;
}

void ArchiveCursor::Finish() {
  const void* ignored = nullptr;
  for (la_ssize_t count = 1; state_->gzip && count != 0;) {
    count = State::Supply(state_->reader.get(), state_.get(), &ignored);
    if (count < 0) FailOnDamage();
  }
}

}  // namespace mgs
