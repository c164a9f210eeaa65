// Runs arithmetics beside FP32 on parts of the samples, and remembers the results.
//
// The samples are dealt out to three *stages*, by a shuffle that is the same each time. The first
// two are small, and choose the candidates. The third has the rest, and only ever tests them.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "study/loop/batch.h"
#include "study/probes/probe.h"
#include "study/recommend/trial_journal.h"

namespace mgs {

enum class Stage : uint8_t { kScreen, kChoose, kTest };

// How many of `samples` choose the candidates.
size_t ChoosingSamples(const Task& task, size_t samples);

class Trials {
 public:
  // All ranks construct it, and call its functions, together. Without `journal`, the progress is in
  // a temporary file. `other_settings` is from IdentifyingSettings().
  Trials(Workload& workload, const Probe& probe, bool calibrates, const std::string& journal,
         const std::string& other_settings);

  // Runs those that have not run on the stage yet. On the screen, it also surveys the sums' widths.
  void Run(std::span<const Arithmetic> arithmetics, Stage stage);
  // After Run().
  const Trial& Of(const Arithmetic& arithmetic, Stage stage) const;

  Emulation Emulate(const Arithmetic& arithmetic) const;
  // Of no sample.
  Evidence Nothing() const;
  std::vector<ImageCounts::Unreadable> unreadable() const;
  // How many times an arithmetic has run on a sample here, and not in the journal.
  uint64_t passes() const { return passes_; }
  std::string temporary_journal() const { return journal_ ? journal_->temporary_path() : ""; }

 private:
  void Save(bool is_urgent);
  void ShareLog();
  void RunTogether(std::span<const Arithmetic> arithmetics, Stage stage);
  void SetBaselines(const Batch& batch);

  Workload& workload_;
  std::vector<Stage> stages_;  // of each sample
  const Emulation fp32_;
  std::vector<std::shared_ptr<Ran>> baselines_;  // by position; empty if they would be too large
  TrialLog log_;
  JobIdentity identity_;
  std::optional<JournalFile> journal_;  // only the root has one
  uint64_t passes_ = 0;
};

}  // namespace mgs
