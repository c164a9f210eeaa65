// The journal of `recommend`, the results that are drawn from it, and the search that resumes from
// it.
#include "jobs.h"
#include "study/recommend/trial_journal.h"
#include "support.h"

namespace mgs {
namespace {

void ResumeSearch(const std::string& journal, bool runs_command) {
  const FuzzJob& job = JobNamedIn(journal);
  const Task& task = job.workload.task();
  TrialLog log;
  try {
    log = TrialLog::Parse(journal, IdentityIn(journal, task), task.TallyNames().size());
  } catch (const nlohmann::json::exception& error) {
    Fail("{}", error.what());  // as JournalFile::Read() does
  }
  log.Check(task, job.samples);
  for (const auto& [key, trial] : log.trials) {
    for (const Evidence* evidence : {&trial.unseen, &trial.calibrated}) {
      UseTally(task, evidence->tally, evidence->counts());
      UseTally(task, evidence->reference, evidence->counts());
    }
  }
  if (!runs_command) return;
  const RecommendOptions search{
      .max_loss = 30,
      .format = {Format::kInt},
      .weight_bits = {8},
      .act_bits = {8},
      .calib_method = {CalibrationMethod::kMax},
      .acc = {Accumulator::kWide},
      .journal = AsFile(journal),
      .min_snr = task.scoring().name == "snr" ? std::optional(10.0) : std::nullopt};
  const RecommendReport report = Recommend(job.model, job.inputs, job.options, search);
  report.JsonText();
  report.Csv();
}

}  // namespace
}  // namespace mgs

// If an untouched journal were refused, the fuzzer would test nothing.
extern "C" int LLVMFuzzerInitialize(int* /*argc*/, char*** /*argv*/) {
  for (const mgs::FuzzJob& job : mgs::FuzzJobs())
    mgs::ResumeSearch(mgs::ReadFile(job.folder / "recommend", SIZE_MAX), true);
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  const std::string journal(data, data + size);
  mgs::AllowingRefusal([&] { mgs::ResumeSearch(journal, mgs::IsDue(journal, 16)); });
  return 0;
}
