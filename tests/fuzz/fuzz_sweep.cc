// A sweep's journal, the results that are drawn from it, and the sweep that resumes from it.
#include "jobs.h"
#include "study/sweep/sweep_journal.h"
#include "support.h"

namespace mgs {
namespace {

void ResumeSweep(const std::string& journal, bool runs_command) {
  constexpr size_t kPoints = 3;  // with FP32
  const FuzzJob& job = JobNamedIn(journal);
  const Task& task = job.workload.task();
  std::optional<SweepTotals> totals;
  try {
    totals = ParseSweepJournal(journal, IdentityIn(journal, task), task, kPoints, job.samples);
  } catch (const nlohmann::json::exception& error) {
    Fail("{}", error.what());  // as JournalFile::Read() does
  }
  if (!totals) Fail("it is from before a correction");
  for (const PointTotals& point : totals->points) UseTally(task, point.tally, *totals);
  if (!runs_command) return;
  const SweepReport report =
      Sweep(job.model, job.inputs, {.acc_bits = {8, 12}}, job.options, {AsFile(journal)});
  report.JsonText();
  report.Csv();
}

}  // namespace
}  // namespace mgs

// If an untouched journal were refused, the fuzzer would test nothing.
extern "C" int LLVMFuzzerInitialize(int* /*argc*/, char*** /*argv*/) {
  for (const mgs::FuzzJob& job : mgs::FuzzJobs())
    mgs::ResumeSweep(mgs::ReadFile(job.folder / "sweep", SIZE_MAX), true);
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  const std::string journal(data, data + size);
  mgs::AllowingRefusal([&] { mgs::ResumeSweep(journal, mgs::IsDue(journal, 16)); });
  return 0;
}
