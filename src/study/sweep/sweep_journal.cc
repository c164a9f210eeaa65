#include "study/sweep/sweep_journal.h"

#include <nlohmann/json.hpp>

#include "numerics/fields.h"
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
  for (const CountField& count : kCountFields) visit(count.name, point.totals.counts.*count.member);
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

// Nothing if it is from before a correction.
std::optional<SweepTotals> ParseJournal(const std::string& text, const JobIdentity& identity,
                                        const Task& task) {
  const json document = kSweepJournal.Parse(text);
  const bool is_outdated =
      !document.at("identity").contains(kCorrectedResults) &&
      std::ranges::count(identity, kCorrectedResults, &JobIdentity::value_type::first) != 0;
  JobIdentity parts = identity;
  std::erase_if(parts, [&](const auto& part) {
    const bool was_empty = document.at("identity").value(part.first, json()) == json("");
    return is_outdated &&
           (part.first == kCorrectedResults || (part.first == "calibration" && was_empty));
  });
  kSweepJournal.CheckIdentity(document, parts, !is_outdated);
  if (is_outdated) return {};
  SweepTotals totals;
  totals.images = document.at("images");
  totals.labelled = document.at("labelled_images");
  for (const json& image : document.at("unreadable")) {
    totals.unreadable.push_back({image.at("input"), image.at("reason")});
  }
  std::span<const char* const> names = task.TallyNames();
  const bool is_old = !document.at("points").at(0).contains(names.back());
  if (is_old) names = names.first(kTalliesOfFirstJournals);
  for (const json& point : document.at("points")) {
    ForEachNumber(names,
                  totals.points.emplace_back(PointTotals{{std::vector<uint64_t>(names.size())}}),
                  [&](const char* name, auto& number) {
                    if (point.contains(name) || !IsOptional(name)) point.at(name).get_to(number);
                  });
  }
  CheckChecksum(document, Checksum(names, totals));
  for (size_t i = 0; is_old && i < totals.points.size(); ++i)
    task.CompleteOldTally(totals.points[i].tally, totals.points[0].tally, totals);
  return totals;
}

}  // namespace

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
    std::optional<SweepTotals> earlier = ParseJournal(text, identity_, task_);
    if (!earlier)
      return warn(file_.path() +
                  ": this release corrects the results of that sweep, so it starts again");
    if (earlier->points.size() != totals.points.size() || earlier->done() > samples)
      Fail("it is damaged: it has other points or images than its identity says");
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
  for (const PointTotals& point : totals_.points) {
    json& entry = document["points"].emplace_back();
    ForEachNumber(task_.TallyNames(), point, [&](const char* name, uint64_t number) {
      if (number != 0 || !IsOptional(name)) entry[name] = number;
    });
  }
  return document.dump(-1, ' ', false, json::error_handler_t::replace) + "\n";
}

}  // namespace mgs
