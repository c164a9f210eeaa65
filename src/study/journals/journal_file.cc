#include "study/journals/journal_file.h"

#include "util/digest.h"
#include "util/fail.h"
#include "util/json_input.h"
#include "util/output_file.h"
#include "util/text.h"

namespace mgs {

nlohmann::json JournalKind::NewDocument(const JobIdentity& identity) const {
  nlohmann::json document = {{"kind", fmt::format("mgs-infer {} journal", command)},
                             {"version", version},
                             {"identity", nlohmann::json::object()}};
  for (const auto& [part, digest] : identity) document["identity"][part] = digest;
  return document;
}

nlohmann::json JournalKind::Parse(const std::string& text) const {
  nlohmann::json document = PrefixErrors(fmt::format("it is not {}, or is damaged", journal),
                                         [&] { return ParseJson(text); });
  if (!document.is_object() || document.value("kind", nlohmann::json()) != NewDocument({})["kind"])
    Fail("it is not {}", journal);
  const nlohmann::json& found = document.at("version");
  if (!found.is_number_integer() || found < 1 || found > version)
    Fail("it has version {}; this release reads {}{}", found.dump(), version > 1 ? "up to " : "",
         version);
  OnlyIntegers(document);
  return document;
}

void JournalKind::CheckIdentity(const nlohmann::json& document, const JobIdentity& parts,
                                bool is_whole) const {
  const nlohmann::json& identity = document.at("identity");
  for (const auto& [part, digest] : parts) {
    if (identity.value(part, nlohmann::json()) != digest)
      Fail("it is from a {} with another {}", job, part);
  }
  if (is_whole && identity.size() != parts.size())
    Fail("it is from a {} with another setting", job);
}

void CheckChecksum(const nlohmann::json& document, const std::string& checksum) {
#ifdef FUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION
  constexpr bool kIsChecked = false;  // or no mutation would get any further
#else
  constexpr bool kIsChecked = true;
#endif
  if (document.at("checksum") != checksum && kIsChecked)
    Fail("it is damaged: its checksum is wrong");
}

JournalFile::JournalFile(const JournalKind& kind, std::string path, const JobIdentity& identity)
    : kind_(kind), path_(std::move(path)), is_temporary_(path_.empty()) {
  Digest name;
  for (const auto& [part, digest] : identity) name.Add(digest);
  if (is_temporary_) path_ = fmt::format("mgs-{}-{}.journal", kind.command, name.Hex());
}

void JournalFile::Read(const std::function<void(const std::string&)>& parse) const {
  bool is_journal = false;
  const auto refuse = [&](const char* cause) {
    Fail("{}: {}; {}name another --journal", path_, cause, is_journal ? "delete it, or " : "");
  };
  std::error_code ignored;
  try {
    if (!std::filesystem::exists(path_, ignored)) return;
    const InputFile file(path_);
    if (file.size() == 0) return;
    constexpr size_t kProbeBytes = 4096;
    if (!LooksLikeText(file.Start(kProbeBytes))) Fail("it is not {}", kind_.journal);
    const std::string text = ReadTextFile(path_);
    // One that is cut short may have lost its kind.
    is_journal = text.find(fmt::format("\"mgs-infer {} journal\"", kind_.command)) != text.npos ||
                 (text.starts_with("{\"checksum\":") && text.find("\"kind\":") == text.npos);
    parse(text);
  } catch (const Error& error) {
    refuse(error.what());
  } catch (const nlohmann::json::exception&) {
    refuse("it is damaged: a field is missing or has the wrong type");
  }
}

void JournalFile::Start(const Text& text, const Warn& warn) {
  is_started_ = true;
  try {
    Save(text, true);
  } catch (const Error& error) {
    if (!is_temporary_) throw;
    is_started_ = false;
    warn(fmt::format("{}; so this {} cannot resume, unless --journal names another place",
                     error.what(), kind_.job));
  }
}

void JournalFile::Save(const Text& text, bool is_urgent) {
  if (!is_started_ || (!is_urgent && since_save_.Seconds() < pause_)) return;
  const Stopwatch saving;
  OutputFile file(path_);
  file.Write(text());
  file.Commit();
  // Some metrics keep a row for each sample, and then take long to save.
  pause_ = std::max(kind_.seconds_between_saves, 20 * saving.Seconds());
  since_save_ = {};
}

}  // namespace mgs
