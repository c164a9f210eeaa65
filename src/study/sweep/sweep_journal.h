// A sweep's totals so far, in a file from which it can go on. docs/guides/sweep.md gives the
// format.
#pragma once

#include <string>
#include <vector>

#include "study/journals/journal_file.h"
#include "study/loop/sample_loop.h"

namespace mgs {

struct PointTotals {
  PointTotals& operator+=(const PointTotals& other);
  auto Fields() { return std::tie(tally, totals); }

  Tally tally;  // against the reference
  Totals totals;
};

// Of the first done() samples.
struct SweepTotals : SamplesRun {
  SweepTotals() = default;
  // Of no sample.
  SweepTotals(const Task& task, size_t count)
      : points(count, {{std::vector<uint64_t>(task.TallyNames().size())}}) {}

  std::vector<PointTotals> points;
};

// Fails unless `text` is the journal of this sweep, which has so many points and samples. Nothing
// if it is from before a correction.
std::optional<SweepTotals> ParseSweepJournal(const std::string& text, const JobIdentity& identity,
                                             const Task& task, size_t points, size_t samples);

class SweepJournal {
 public:
  // Keeps `totals`, which start at zero, on the disk. If an earlier sweep left its own, they take
  // their place. Fails for any other file than this sweep's journal.
  SweepJournal(const Workload& workload, const std::string& path, JobIdentity identity,
               size_t samples, SweepTotals& totals);

  std::string temporary_path() const { return file_.temporary_path(); }
  void Update(bool is_last) {
    file_.Save([this] { return Text(); }, is_last);
  }

 private:
  std::string Text() const;

  const Task& task_;
  const JobIdentity identity_;
  const SweepTotals& totals_;
  JournalFile file_;
};

}  // namespace mgs
