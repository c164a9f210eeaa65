// Runs arithmetics beside FP32 on parts of the inputs, and remembers the results.
//
// The inputs are dealt into three *blocks*, by a shuffle that is the same each time. The first two
// are small, and choose the candidates. The third has the rest, and only ever tests them.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "study/energy_probe.h"
#include "study/trial_journal.h"
#include "util/stopwatch.h"

namespace mgs {

enum class Block : uint8_t { kScreen, kChoose, kTest };

// How many of `inputs` choose the candidates.
size_t ChoosingInputs(const Task& task, size_t inputs);

class Trials {
 public:
  // All ranks construct it, and call its functions, together. Without `journal`, the progress is in
  // a temporary file. `other_settings` is from IdentifyingSettings().
  Trials(Workload& workload, const EnergyProbe& probe, bool calibrates, std::string journal,
         const std::string& other_settings);

  // Runs those that have not run on the block yet. On the screen, it also surveys the sums' widths.
  void Run(std::span<const Arithmetic> arithmetics, Block block);
  // After Run().
  const Trial& Of(const Arithmetic& arithmetic, Block block) const;

  std::unique_ptr<Emulation> Emulate(const Arithmetic& arithmetic) const;
  // Of no input.
  Evidence Nothing() const;
  std::vector<ImageCounts::Unreadable> unreadable() const;
  // How many times an arithmetic has run on an input here, and not in the journal.
  uint64_t passes() const { return passes_; }
  // To delete once the results are safe; empty if there is none.
  std::string temporary_journal() const { return is_temporary_ ? path_ : ""; }

 private:
  void OpenJournal(const std::string& other_settings, bool calibrates);
  void Save(bool is_urgent);
  void RunTogether(std::span<const Arithmetic> arithmetics, Block block);
  std::vector<float> Fp32Output(ImageWorkers& workers, int worker, size_t position,
                                const Feed& feed);

  Workload& workload_;
  std::vector<Block> blocks_;  // of each input
  std::unique_ptr<const Emulation> fp32_;
  std::vector<std::vector<float>> fp32_outputs_;  // by position; empty if they would be too large
  TrialLog log_;
  SweepIdentity identity_;
  std::string path_;  // empty if nothing is saved
  bool is_temporary_;
  Stopwatch since_save_;
  uint64_t passes_ = 0;
};

}  // namespace mgs
