// Runs arithmetics beside the reference on parts of the samples, and remembers the results.
//
// The samples are shuffled by their contents, and dealt out to three *stages*. The first two are
// small, and choose the candidates. The third has the rest, and only ever tests them. A sample that
// repeats another is in none.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "study/loop/batch.h"
#include "study/recommend/trial_journal.h"
#include "study/workload/workload.h"

namespace mgs {

enum class Stage : uint8_t { kScreen, kChoose, kTest, kNone };

// How many of `samples` choose the candidates.
size_t ChoosingSamples(const Task& task, size_t samples);

class Trials {
 public:
  // All ranks construct it, and call its functions, together. Without `journal`, the progress is in
  // a temporary file. `other_settings` is from IdentifyingSettings(). `given` has the quantization
  // of an exact reference.
  Trials(Workload& workload, const Arithmetic& given, bool calibrates, const std::string& journal,
         const std::string& other_settings);

  // Runs those that have not run on the stage yet. On the screen, it also surveys the sums' widths.
  void Run(std::span<const Arithmetic> arithmetics, Stage stage);
  // After Run().
  const Trial& Of(const Arithmetic& arithmetic, Stage stage) const;

  Emulation Emulate(const Arithmetic& arithmetic) const;
  // Of no sample.
  Evidence Nothing() const;
  std::vector<ImageCounts::Unreadable> unreadable() const;
  // Whether the samples of calibration are kept from testing.
  bool calibrates() const { return calibrates_; }
  size_t repeated() const { return repeated_; }
  // How many times an arithmetic has run on a sample here, and not in the journal.
  uint64_t passes() const { return passes_; }
  std::string temporary_journal() const { return journal_ ? journal_->temporary_path() : ""; }

 private:
  void DealIntoStages();
  void Save(bool is_urgent);
  void ShareLog();
  void RunTogether(std::span<const Arithmetic> arithmetics, Stage stage);
  void SetBaselines(const Batch& batch);

  Workload& workload_;
  const bool calibrates_;
  std::vector<Stage> stages_;        // of each sample
  std::vector<bool> is_calibrated_;  // whether calibration has seen it too
  size_t repeated_ = 0;
  std::optional<Reference> reference_;
  std::vector<std::shared_ptr<Ran>> baselines_;  // by position; empty if they would be too large
  TrialLog log_;
  JobIdentity identity_;
  std::optional<JournalFile> journal_;  // only the root has one
  uint64_t passes_ = 0;
};

}  // namespace mgs
