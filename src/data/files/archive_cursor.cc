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

using ArchiveReader = std::unique_ptr<archive, int (*)(archive*)>;

const char* CauseIn(archive* reader) {
  const char* cause = archive_error_string(reader);
  return cause != nullptr ? cause : "no cause given";
}

[[noreturn]] void FailOnArchive(std::string_view cause) {
  Fail("it is a damaged or truncated zip or tar archive ({})", cause);
}

// Null unless the file is compressed with bzip2, xz or zstd.
ArchiveReader OpenUnpacker(const fs::path& path) {
  ArchiveReader unpacker{archive_read_new(), archive_read_free};
  archive_read_support_format_raw(unpacker.get());
  archive_read_support_filter_bzip2(unpacker.get());
  archive_read_support_filter_xz(unpacker.get());
  archive_read_support_filter_zstd(unpacker.get());
  archive_entry* entry = nullptr;
  if (archive_read_open_filename(unpacker.get(), path.c_str(), kChunkBytes) != ARCHIVE_OK ||
      archive_read_next_header(unpacker.get(), &entry) != ARCHIVE_OK) {
    FailOnArchive(CauseIn(unpacker.get()));
  }
  if (archive_filter_code(unpacker.get(), 0) == ARCHIVE_FILTER_NONE) unpacker.reset();
  return unpacker;
}

}  // namespace

// A tar file's bytes come through here, since libarchive would take one that is cut between two
// members for whole. It stops reading at the end mark, so to reach the end of the bytes is an
// error.
struct ArchiveCursor::State {
  static la_ssize_t Supply(archive* reader, void* self, const void** chunk) {
    State& state = *static_cast<State*>(self);
    try {
      *chunk = state.chunk.data();
      const size_t count = state.ReadChunk();
      if (count == 0) Fail("it has no end mark");
      return static_cast<la_ssize_t>(count);
    } catch (const std::exception& error) {
      archive_set_error(reader, EILSEQ, "%s", error.what());
      state.problem = error.what();
      return -1;
    }
  }

  static la_int64_t Skip(archive* /*reader*/, void* self, la_int64_t wanted) {
    State& state = *static_cast<State*>(self);
    const uint64_t count = std::min<uint64_t>(wanted, state.file->size() - state.unpacked);
    state.unpacked += count;
    return static_cast<la_int64_t>(count);
  }

  bool is_compressed() const { return gzip || unpacker; }

  size_t ReadChunk() {
    la_ssize_t count = 0;
    if (gzip) {
      count = static_cast<la_ssize_t>(gzip->Read(chunk));
    } else if (unpacker) {
      count = archive_read_data(unpacker.get(), chunk.data(), chunk.size());
      if (count < 0) Fail("{}", CauseIn(unpacker.get()));
    } else {
      const std::string part = file->Read(unpacked, std::min(kChunkBytes, file->size() - unpacked));
      count = static_cast<la_ssize_t>(part.copy(chunk.data(), part.size()));
    }
    unpacked += count;
    // Twice the limit on the contents, for the headers.
    if (unpacked > 2 * limits::UnpackedBytes(file->size()))
      Fail("it unpacks to more than the limit");
    return count;
  }

  std::shared_ptr<const InputFile> file;
  std::optional<ByteReader> gzip;  // libarchive's own does not verify the checksum
  ArchiveReader unpacker{nullptr, archive_read_free};  // for the other compressions
  std::string chunk = std::string(kChunkBytes, '\0');
  uint64_t unpacked = 0;
  std::string problem;  // libarchive replaces the message of Supply() with one of its own
  ArchiveReader reader{archive_read_new(), archive_read_free};
};

ArchiveCursor::ArchiveCursor(const fs::path& path) : state_(std::make_unique<State>()) {
  const Utf8Locale locale;
  archive* reader = state_->reader.get();
  state_->file = std::make_shared<InputFile>(path);
  const std::string start = state_->file->Start(4);
  if (start == "PK\x03\x04" || start == "PK\x05\x06") {
    archive_read_support_format_zip_seekable(reader);
    if (archive_read_open_filename(reader, path.c_str(), kChunkBytes) != ARCHIVE_OK) FailOnDamage();
    return;
  }
  if (start.starts_with(kGzipMagic)) {
    state_->gzip.emplace(state_->file);
  } else {
    state_->unpacker = OpenUnpacker(path);
  }
  archive_read_support_format_tar(reader);
  if (archive_read_open2(reader, state_.get(), nullptr, State::Supply,
                         state_->is_compressed() ? nullptr : State::Skip, nullptr) != ARCHIVE_OK) {
    FailOnDamage();
  }
}

ArchiveCursor::~ArchiveCursor() = default;

void ArchiveCursor::FailOnDamage() const {
  FailOnArchive(state_->problem.empty() ? CauseIn(state_->reader.get()) : state_->problem);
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
  try {
    while (state_->is_compressed() && state_->ReadChunk() != 0) continue;
  } catch (const Error& error) {
    FailOnArchive(error.what());
  }
}

}  // namespace mgs
