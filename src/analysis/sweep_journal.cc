#include "analysis/sweep_journal.h"

#include "util/digest.h"
#include "util/files.h"
#include "util/json_input.h"
#include "util/text.h"

namespace mgs {
namespace {

using nlohmann::json;
constexpr int kJournalVersion = 1;
constexpr const char* kJournalKind = "mgs-infer sweep journal";

// Calls visit(name, number) for each number of a point.
template <typename Point, typename Visit>
void ForEachNumber(Point& point, Visit visit) {
  visit("top1_hits", point.hits.top1);
  visit("top5_hits", point.hits.top5);
  visit("agreements", point.hits.agreements);
  visit("macs", point.counts.macs);
  visit("overflows", point.counts.overflows);
  visit("spills", point.counts.spills);
  visit("bypasses", point.counts.bypasses);
  visit("flushes", point.counts.flushes);
  visit("skipped", point.counts.skipped);
  visit("saturated", point.counts.saturated);
  visit("bits", point.bits);
}

// Over the numbers and not the text, which an editor may lay out anew.
std::string Checksum(const SweepTotals& totals) {
  Digest digest;
  digest.Add(fmt::format("{} {} {}", totals.images, totals.labelled, totals.unreadable.size()));
  for (const PointTotals& point : totals.points) {
    ForEachNumber(
        point, [&](const char* /*name*/, uint64_t number) { digest.Add(std::to_string(number)); });
  }
  return digest.Hex();
}

SweepTotals ParseJournal(const std::string& text, const SweepIdentity& identity) {
  const json document =
      Concerning("it is not a sweep's journal, or is damaged", [&] { return ParseJson(text); });
  if (!document.is_object() || document.value("kind", json()) != kJournalKind)
    Fail("it is not a sweep's journal");
  if (document.at("version") != kJournalVersion) {
    Fail("it has version {}; this release reads {}", document.at("version").dump(),
         kJournalVersion);
  }
  for (const auto& [part, digest] : identity) {
    if (document.at("identity").at(part) != digest)
      Fail("it is from a sweep with another {}", part);
  }
  SweepTotals totals;
  totals.images = document.at("images");
  totals.labelled = document.at("labelled_images");
  for (const json& image : document.at("unreadable")) {
    totals.unreadable.push_back({image.at("input"), image.at("reason")});
  }
  for (const json& point : document.at("points")) {
    ForEachNumber(totals.points.emplace_back(),
                  [&](const char* name, auto& number) { point.at(name).get_to(number); });
  }
  if (document.at("checksum") != Checksum(totals)) Fail("it is damaged: its checksum is wrong");
  return totals;
}

}  // namespace

SweepJournal::SweepJournal(std::string path, SweepIdentity identity)
    : path_(std::move(path)), is_temporary_(path_.empty()), identity_(std::move(identity)) {
  Digest name;
  for (const auto& [part, digest] : identity_) name.Add(digest);
  if (is_temporary_) path_ = fmt::format("mgs-sweep-{}.journal", name.Hex());
}

std::optional<SweepTotals> SweepJournal::Load(size_t points, size_t images) const {
  std::error_code ignored;
  if (!std::filesystem::exists(path_, ignored)) return {};
  const auto refuse = [&](const char* cause) {
    Fail("{}: {}; delete it, or name another --journal", path_, cause);
  };
  std::optional<SweepTotals> totals;
  try {
    if (InputFile(path_).size() != 0) totals = ParseJournal(ReadTextFile(path_), identity_);
  } catch (const Error& error) {
    refuse(error.what());
  } catch (const json::exception&) {
    refuse("it is damaged: a field is missing or has the wrong type");
  }
  if (totals && (totals->points.size() != points || totals->done() > images)) {
    refuse("it is damaged: it has other points or images than its identity says");
  }
  return totals;
}

void SweepJournal::Save(const SweepTotals& totals) const {
  json document = {{"kind", kJournalKind},        {"version", kJournalVersion},
                   {"images", totals.images},     {"labelled_images", totals.labelled},
                   {"unreadable", json::array()}, {"checksum", Checksum(totals)}};
  for (const auto& [part, digest] : identity_) document["identity"][part] = digest;
  for (const auto& [input, problem] : totals.unreadable) {
    document["unreadable"].push_back({{"input", input}, {"reason", problem}});
  }
  for (const PointTotals& point : totals.points) {
    json& entry = document["points"].emplace_back();
    ForEachNumber(point, [&](const char* name, uint64_t number) { entry[name] = number; });
  }
  OutputFile file(path_);
  file.Write(document.dump(-1, ' ', false, json::error_handler_t::replace) + "\n");
  file.Commit();
}

}  // namespace mgs
