// The trials of `recommend` so far, in a file from which it can go on. The search is repeatable,
// so it resumes by asking for the same trials again. docs/guides/recommend.md gives the format.
#pragma once

#include <map>
#include <string>

#include "study/journals/journal_file.h"
#include "study/recommend/evidence.h"

namespace mgs {

// One arithmetic on one stage of the samples.
struct Trial {
  size_t next = 0;  // the position in the data set before which it is done
  Evidence unseen;
  Evidence calibrated;  // on samples that calibration has seen too
};

inline constexpr JournalKind kTrialJournal{"recommend", 2, 1, "a journal of recommend", "search"};

struct TrialLog {
  // For a file, or for the other ranks.
  std::string Text(const JobIdentity& identity) const;
  // Fails unless `text` is a journal with this identity, whose tallies have so many `sums`.
  // Version 1 dealt the samples out by their order, so none of its trials applies.
  static TrialLog Parse(const std::string& text, const JobIdentity& identity, size_t sums);
  // Fails unless the trials could be those of this task on so many samples.
  void Check(const Task& task, size_t samples) const;

  std::map<std::string, Trial> trials;                   // by stage and Arithmetic::Key()
  std::map<size_t, ImageCounts::Unreadable> unreadable;  // by position
};

}  // namespace mgs
