#include "data/files/archive_cursor.h"
#include "data/files/file_tree.h"
#include "data/images/image.h"
#include "util/byte_reader.h"
#include "util/fail.h"
#include "util/limits.h"
#include "util/text.h"
#include "util/wording.h"

namespace mgs {
namespace {

namespace fs = std::filesystem;

// Going back in an archive means starting again, so some of it is kept in memory: labels and lists
// from the first pass, batches that are read several times, and images that come before their turn.
constexpr uint64_t kSmallBytes = 1 << 12;
constexpr uint64_t kBatchBytes = 1 << 25;
constexpr uint64_t kKeptBytes = 1 << 26;

struct Member {
  size_t entry = 0;  // its place in the archive
  uint64_t size = 0;
  std::shared_ptr<const Bytes> kept;
};

// Opens the archive when it must, and calls pass(cursor) at each entry before the wanted one.
template <typename Pass>
ArchiveCursor& MoveTo(const fs::path& path, size_t entry, uint64_t offset,
                      std::optional<ArchiveCursor>& cursor, Pass pass) {
  const bool is_past =
      cursor && std::pair(cursor->entries(), cursor->offset()) > std::pair(entry + 1, offset);
  if (!cursor || is_past) cursor.emplace(path);
  while (cursor->entries() <= entry) {
    if (!cursor->Next()) Fail("the archive has changed since it was opened");
    if (cursor->entries() <= entry) pass(*cursor);
  }
  return *cursor;
}

// Reads a member from the archive each time that it is needed. Threads may not share it.
class UnkeptMember : public Bytes {
 public:
  UnkeptMember(fs::path archive, Member member)
      : archive_(std::move(archive)), member_(std::move(member)) {}
  uint64_t size() const override { return member_.size; }

 private:
  void Copy(uint64_t offset, std::span<char> to) const override {
    constexpr uint64_t kSkipBytes = 1 << 20;
    ArchiveCursor& cursor =
        MoveTo(archive_, member_.entry, offset, cursor_, [](auto& /*passed*/) {});
    for (std::string skipped; cursor.offset() < offset; cursor.Read(skipped)) {
      skipped.resize(std::min(kSkipBytes, offset - cursor.offset()));
    }
    cursor.Read(to);
  }

  const fs::path archive_;
  const Member member_;
  mutable std::optional<ArchiveCursor> cursor_;
};

// Reads members in a given order, whatever theirs is in the archive. On its way to one, it keeps
// those whose turn comes soon.
class OrderedReader {
 public:
  OrderedReader(fs::path archive, std::vector<Member> members)
      : archive_(std::move(archive)), members_(std::move(members)), bytes_before_(1) {
    for (size_t turn = 0; turn < members_.size(); ++turn) {
      turns_.emplace(members_[turn].entry, turn);
      bytes_before_.push_back(bytes_before_.back() + members_[turn].size);
    }
  }

  std::string Read(size_t turn) {
    const Member& member = members_[turn];
    if (member.kept) return member.kept->All(limits::kBinaryFileBytes);
    if (member.size > limits::kBinaryFileBytes)
      Fail("it has {} bytes, which is past the limit", member.size);
    early_.erase(early_.begin(), early_.lower_bound(turn));
    if (auto found = early_.extract(turn)) return std::move(found.mapped());
    const auto keep = [&](ArchiveCursor& passed) {
      const auto own = turns_.find(passed.entries() - 1);
      if (own == turns_.end() || own->second < turn || early_.contains(own->second)) return;
      if (bytes_before_[own->second + 1] - bytes_before_[turn] > kKeptBytes) return;
      early_[own->second] = passed.ReadRest();
    };
    return MoveTo(archive_, member.entry, 0, cursor_, keep).ReadRest();
  }

 private:
  const fs::path archive_;
  const std::vector<Member> members_;
  std::vector<uint64_t> bytes_before_;
  std::map<size_t, size_t> turns_;       // by entry
  std::map<size_t, std::string> early_;  // by turn
  std::optional<ArchiveCursor> cursor_;
};

class Archive : public FileTree {
 public:
  explicit Archive(const fs::path& path) : FileTree(path) {
    std::map<std::string, Member> members = List();
    std::vector<std::string> visible;
    for (const auto& [name, member] : members) {
      const fs::path parts = name;
      const auto is_hidden = [](const fs::path& part) {
        return part != ".." && IsHidden(part.string());
      };
      if (!name.empty() && std::none_of(parts.begin(), parts.end(), is_hidden))
        visible.push_back(name);
    }
    SetPaths(std::move(visible));
    for (const std::string& name : paths()) members_.push_back(std::move(members[name]));
  }

  bool is_archive() const override { return true; }

  std::shared_ptr<const Bytes> Open(size_t file) override {
    Member& member = members_[file];
    if (member.kept) return member.kept;
    auto unkept = std::make_shared<UnkeptMember>(root(), member);
    if (member.size > kBatchBytes || kept_bytes_ > kKeptBytes) return unkept;
    return Keep(member, unkept->All(kBatchBytes));
  }

  Reader ReaderOf(std::vector<size_t> files) override {
    std::vector<Member> members;
    members.reserve(files.size());
    for (const size_t file : files) members.push_back(members_[file]);
    return std::bind_front(&OrderedReader::Read,
                           std::make_shared<OrderedReader>(root(), std::move(members)));
  }

 private:
  std::shared_ptr<const Bytes> Keep(Member& member, std::string bytes) {
    kept_bytes_ += bytes.size();
    return member.kept = std::make_shared<BytesInMemory>(std::move(bytes));
  }

  // Of two entries with one name, the later counts, as it would after unpacking.
  std::map<std::string, Member> List() {
    const uint64_t most = limits::UnpackedBytes(InputFile(root()).size());
    uint64_t unpacked = 0;
    std::map<std::string, Member> members;
    std::map<std::string, std::string> links;
    ArchiveCursor cursor(root());
    while (const std::optional<ArchiveCursor::Entry> entry = cursor.Next()) {
      if (cursor.entries() > limits::kArchiveMembers) {
        Fail("it is past the limit of {} files; unpack it", WithCommas(limits::kArchiveMembers));
      }
      if (entry->size > most - unpacked) {
        Fail(
            "it unpacks to more than {} bytes, the limit for an archive of its size; if that is as "
            "it should be, unpack it",
            WithCommas(most));
      }
      unpacked += entry->size;
      if (entry->is_folder) continue;
      Member& member = members[entry->path] = {cursor.entries() - 1, entry->size};
      if (!entry->link.empty()) {
        links[entry->path] = entry->link;
      } else if (entry->size <= kSmallBytes && kept_bytes_ < kKeptBytes &&
                 !HasImageExtension(entry->path)) {
        Keep(member, cursor.ReadRest());
      }
    }
    cursor.Finish();
    // A link that leads nowhere stays as an empty file, and so is reported.
    for (const auto& [name, target] : links) {
      members[name] = members.contains(target) ? members[target] : Member{members[name].entry};
    }
    return members;
  }

  std::vector<Member> members_;  // one for each path
  uint64_t kept_bytes_ = 0;
};

}  // namespace

bool LooksLikeArchive(const DataFile& file) {
  constexpr size_t kTarMarkOffset = 257;
  constexpr std::string_view kTarMark = "ustar";
  std::string start(kTarMarkOffset + kTarMark.size(), '\0');
  ByteReader(file.bytes).Read(start);
  const auto starts = [&](std::string_view mark) { return start.starts_with(mark); };
  const std::string name = Lowercase(file.name);
  const bool has_tar_header = start.ends_with(kTarMark) && start[kTarMarkOffset - 1] == '\0';
  return has_tar_header || starts("PK\x03\x04") || starts("PK\x05\x06") ||
         starts(
             "\xFD"
             "7zXZ") ||
         starts("\x28\xB5\x2F\xFD") || (starts("BZh") && start.substr(4, 6) == "1AY&SY") ||
         name.ends_with(".tar") || name.ends_with(".tar.gz") || name.ends_with(".tgz");
}

std::shared_ptr<FileTree> OpenArchive(const fs::path& path) {
  return std::make_shared<Archive>(path);
}

}  // namespace mgs
