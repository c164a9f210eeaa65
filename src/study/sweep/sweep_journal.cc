#include "study/sweep/sweep_journal.h"

#include <nlohmann/json.hpp>

#include "numerics/fields.h"
#include "study/journals/stored_tally.h"
#include "util/digest.h"

namespace mgs {
namespace {

using nlohmann::json;
constexpr size_t kTalliesOfFirstJournals = 3;
constexpr JournalKind kSweepJournal{"sweep", 1, 0.2, "a sweep's journal", "sweep"};

// Counts that came after the first journals are stored only where they are not zero.
bool IsOptional(std::string_view name) {
  const auto later = std::span(kCountFields).subspan(kCountsOfFirstJournals);
  return std::ranges::any_of(later, [&](const CountField& count) { return name == count.name; });
}

// Calls visit(name, number) for each number of a point. `names` are those of its tally.
template <typename Point, typename Visit>
void ForEachNumber(std::span<const char* const> names, Point& point, Visit visit) {
  for (size_t i = 0; i < names.size(); ++i) visit(names[i], point.tally.sums[i]);
  // Additions stand as 0 where they are the MACs, as they were before there were lanes.
  std::conditional_t<std::is_const_v<Point>, Counts, Counts&> counts = point.totals.counts;
  if (counts.additions == counts.macs) counts.additions = 0;
  for (const CountField& count : kCountFields) visit(count.name, counts.*count.member);
  if (counts.additions == 0) counts.additions = counts.macs;
  visit("bits", point.totals.bits.value());
}

// Over the numbers and not the text, which an editor may lay out anew.
std::string Checksum(std::span<const char* const> names, const SweepTotals& totals) {
  Digest digest;
  digest.Add(fmt::format("{} {} {}", totals.images, totals.labelled, totals.unreadable.size()));
  for (const PointTotals& point : totals.points) {
    ForEachNumber(names, point, [&](const char* name, uint64_t number) {
      if (number != 0 || !IsOptional(name)) digest.Add(std::to_string(number));
    });
  }
  return digest.Hex();
}

std::string ChecksumOfDetails(const json& points) { return Digest().Add(points.dump()).Hex(); }

// Returns false if the journal is from before a correction.
bool CheckIdentity(const json& document, const JobIdentity& identity) {
  const json& own = document.at("identity");
  const auto lacks = [&](std::string_view part) {
    return !own.contains(part) &&
           std::ranges::count(identity, part, &JobIdentity::value_type::first) != 0;
  };
  // Before there were details, every model was taken for a classifier.
  const bool has_other_metric = lacks(kMetricPart) && !document.contains("details");
  JobIdentity parts = identity;
  std::erase_if(parts, [&](const auto& part) {
    const bool was_empty = own.value(part.first, json()) == json("");
    return (has_other_metric && (part.first == kMetricPart || part.first == "data set")) ||
           (lacks(kCorrectedResults) &&
            (part.first == kCorrectedResults || (part.first == "calibration" && was_empty)));
  });
  const bool is_outdated = has_other_metric || lacks(kCorrectedResults);
  kSweepJournal.CheckIdentity(document, parts, !is_outdated);
  return !is_outdated;
}

}  // namespace

std::optional<SweepTotals> ParseSweepJournal(const std::string& text, const JobIdentity& identity,
                                             const Task& task, size_t points, size_t samples) {
  const json document = kSweepJournal.Parse(text);
  if (!CheckIdentity(document, identity)) return {};
  SweepTotals totals;
  totals.images = document.at("images");
  totals.labelled = document.at("labelled_images");
  for (const json& image : document.at("unreadable")) {
    totals.unreadable.push_back({image.at("input"), image.at("reason")});
  }
  std::span<const char* const> names = task.TallyNames();
  const bool is_old = !document.contains("details");
  if (is_old && names.empty()) return {};
  if (is_old && !document.at("points").at(0).contains(names.back()))
    names = names.first(kTalliesOfFirstJournals);
  for (const json& point : document.at("points")) {
    ForEachNumber(names,
                  totals.points.emplace_back(PointTotals{{std::vector<uint64_t>(names.size())}}),
                  [&](const char* name, auto& number) {
                    if (point.contains(name) || !IsOptional(name)) point.at(name).get_to(number);
                  });
  }
  CheckChecksum(document, Checksum(names, totals));
  if (!is_old)
    CheckChecksum(document.at("details"), ChecksumOfDetails(document.at("details").at("points")));
  if (totals.points.size() != points || totals.images > samples || totals.done() > samples)
    Fail("it is damaged: it has other points or images than its identity says");
  for (size_t i = 0; i < totals.points.size(); ++i) {
    Tally& tally = totals.points[i].tally;
    if (!is_old)
      tally.SetDetails(document.at("details").at("points").at(i).get<std::vector<uint64_t>>());
    if (is_old && !task.CompleteOldTally(tally, totals.points[0].tally, totals)) return {};
    CheckStoredTally(task, tally, totals);
  }
  return totals;
}

PointTotals& PointTotals::operator+=(const PointTotals& other) {
  tally += other.tally;
  totals += other.totals;
  return *this;
}

SweepJournal::SweepJournal(const Workload& workload, const std::string& path, JobIdentity identity,
                           size_t samples, SweepTotals& totals)
    : task_(workload.task()),
      identity_(std::move(identity)),
      totals_(totals),
      file_(kSweepJournal, path, identity_) {
  const Warn warn = std::bind_front(&Workload::Warning, &workload);
  file_.Read([&](const std::string& text) {
    std::optional<SweepTotals> earlier =
        ParseSweepJournal(text, identity_, task_, totals.points.size(), samples);
    if (!earlier)
      return warn(file_.path() +
                  ": this release corrects the results of that sweep, so it starts again");
    totals = std::move(*earlier);
  });
  if (totals.done() < samples) file_.Start([this] { return Text(); }, warn);
}

std::string SweepJournal::Text() const {
  json document = kSweepJournal.NewDocument(identity_);
  document.update(json{{"images", totals_.images},
                       {"labelled_images", totals_.labelled},
                       {"unreadable", json::array()},
                       {"checksum", Checksum(task_.TallyNames(), totals_)}});
  for (const auto& [input, problem] : totals_.unreadable) {
    document["unreadable"].push_back({{"input", input}, {"reason", problem}});
  }
  json& details = document["details"];
  for (const PointTotals& point : totals_.points) {
    details["points"].push_back(point.tally.Details());
    json& entry = document["points"].emplace_back();
    ForEachNumber(task_.TallyNames(), point, [&](const char* name, uint64_t number) {
      if (number != 0 || !IsOptional(name)) entry[name] = number;
    });
  }
  details["checksum"] = ChecksumOfDetails(details["points"]);
  return document.dump(-1, ' ', false, json::error_handler_t::replace) + "\n";
}

}  // namespace mgs
