// What the targets of stored files share. A *job* is a tiny model with its inputs, which
// make_jobs.py has put in a folder beside the files that the command stored for it.
#pragma once

#include <deque>
#include <nlohmann/json.hpp>
#include <string>
#include <string_view>

#include "mgs/study.h"
#include "study/journals/identity.h"
#include "study/workload/workload.h"

namespace mgs {

struct FuzzJob {
  explicit FuzzJob(const std::filesystem::path& its_folder);

  std::filesystem::path folder;
  Model model;
  Inputs inputs;
  Options options;  // as make_jobs.py gives them
  Workload workload;
  size_t samples;
};

// From the folder that MGS_FUZZ_JOBS names.
std::deque<FuzzJob>& FuzzJobs();
// The job whose model's digest is in the text; else the first.
FuzzJob& JobNamedIn(std::string_view text);

// Whatever the journal says that it is, and the metric, which the oldest journals lack.
JobIdentity IdentityIn(const std::string& journal, const Task& task);
// Draws all that a study draws from a tally, and aborts if a result is NaN.
void UseTally(const Task& task, const Tally& tally, const ImageCounts& samples);
// A whole command is slow, so only one input in `period` gets it.
bool IsDue(std::string_view input, uint32_t period);

}  // namespace mgs
