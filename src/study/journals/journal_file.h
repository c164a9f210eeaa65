// What the journals of `sweep` and `recommend` have in common. Each is a JSON object with its kind,
// its version, the identity of its job, and a checksum.
#pragma once

#include <functional>
#include <nlohmann/json_fwd.hpp>
#include <string>

#include "study/journals/identity.h"
#include "util/stopwatch.h"

namespace mgs {

struct JournalKind {
  // With the kind, the version and the identity.
  nlohmann::json NewDocument(const JobIdentity& identity) const;
  // Fails unless the text is a journal of this kind, and of this version or an earlier one.
  nlohmann::json Parse(const std::string& text) const;
  // Fails unless it has these parts of an identity, and with `is_whole` no others.
  void CheckIdentity(const nlohmann::json& document, const JobIdentity& parts, bool is_whole) const;

  const char* command;
  int version;
  double seconds_between_saves;  // at the least, so that the disk does not hold the job up
  // For messages.
  const char* journal;
  const char* job;
};

void CheckChecksum(const nlohmann::json& document, const std::string& checksum);

class JournalFile {
 public:
  using Text = std::function<std::string()>;

  // Without a path, the journal is *temporary*: it lies in the working folder, under a name made
  // from `identity`.
  JournalFile(const JournalKind& kind, std::string path, const JobIdentity& identity);

  const std::string& path() const { return path_; }
  // To delete once the results are safe; empty if there is none.
  std::string temporary_path() const { return is_temporary_ ? path_ : ""; }

  // Calls parse(text) if there is a file. Its errors get the path, and the way out, which is to
  // delete the file only if it is such a journal.
  void Read(const std::function<void(const std::string&)>& parse) const;
  // The first save. Nobody asked for a temporary journal, so if that cannot be written, the job
  // gets a warning and goes on without.
  void Start(const Text& text, const Warn& warn);
  // Replaces the file whole, so a kill or a full disk leaves the last one.
  void Save(const Text& text, bool is_urgent);

 private:
  const JournalKind& kind_;
  std::string path_;
  bool is_temporary_;
  bool is_started_ = false;
  Stopwatch since_save_;
  double pause_ = 0;  // in seconds
};

}  // namespace mgs
