#include "study/recommend/trials.h"

#include <algorithm>
#include <set>

#include "numerics/settings.h"
#include "study/loop/sample_loop.h"
#include "study/probes/probe.h"
#include "study/workload/verdicts.h"

namespace mgs {
namespace {

std::string TrialKey(const Arithmetic& arithmetic, Stage stage) {
  constexpr std::array kNames = {"screen", "choose", "test"};
  return fmt::format("{} {}", kNames[static_cast<size_t>(stage)], arithmetic.Key());
}

// On the screen, that includes the widths of exact integer sums.
Wanted WantedIn(Stage stage, const Task& task, const Emulation& emulation) {
  Wanted wanted = task.Wants();
  if (stage != Stage::kScreen) return wanted;
  for (const LayerSetup& setup : emulation.setups()) {
    wanted.layers.push_back({.sum_bits = setup.emulated && HasIntegerOperands(setup.numerics) &&
                                         !HasNarrowRegister(setup.numerics)});
  }
  return wanted;
}

Evidence EvidenceOf(const Batch::Scored& scored, const Tally& reference) {
  const Sample& sample = *scored.item->sample;
  Evidence evidence{.samples = 1,
                    .labelled = sample.label || sample.target ? 1U : 0U,
                    .tally = scored.tally,
                    .reference = reference};
  for (const Counts& counts : scored.ran->counts) evidence.wrapped_sums += counts.wide_overflows;
  for (const LayerMeasured& layer : scored.ran->layers) {
    const SumBitsHistogram& bits = layer.survey.sum_bits;
    evidence.running_bits = std::max<uint64_t>(evidence.running_bits, bits.NeededBits());
    for (size_t width = evidence.final_bits; width < bits.last.size(); ++width) {
      if (bits.last[width] != 0) evidence.final_bits = width;
    }
  }
  return evidence;
}

}  // namespace

size_t ChoosingSamples(const Task& task, size_t samples) {
  constexpr size_t kMost = 512;
  const size_t least =
      std::clamp(samples / 4, std::min(samples, ProbedSamples(task)), task.SamplesToRank());
  return std::clamp(samples / 10, least, task.SamplesWorth(kMost));
}

Trials::Trials(Workload& workload, const Arithmetic& given, bool calibrates,
               const std::string& journal, const std::string& other_settings)
    : workload_(workload), calibrates_(calibrates) {
  constexpr size_t kMostKeptFloats = 1 << 26;
  const bool resumes = CanResume(workload, workload.OpenInputs(), journal, "search");
  DealIntoStages();
  if (workload.network().output_elements() <= kMostKeptFloats / stages_.size())
    baselines_.resize(stages_.size());
  const bool is_exact = workload.has_exact_reference();
  const std::optional<Emulation> quantized =
      is_exact ? std::optional(Emulate(given)) : std::nullopt;
  reference_ = workload.ReferenceFor(quantized ? &*quantized : nullptr);

  if (resumes && workload.ranks().is_root()) {
    identity_ =
        IdentifyJob(workload, {}, {}, other_settings + (is_exact ? given.Key() : ""), calibrates);
    JournalFile& file = journal_.emplace(kTrialJournal, journal, identity_);
    file.Read([&](const std::string& text) {
      log_ = TrialLog::Parse(text, identity_, workload.task().TallyNames().size());
    });
    file.Start([&] { return log_.Text(identity_); },
               std::bind_front(&Workload::Warning, &workload));
  }
  ShareLog();
}

// Unreadable samples stay among those that test, so that a pass reports them.
void Trials::DealIntoStages() {
  const Task& task = workload_.task();
  const SampleKeys& keys = workload_.InputKeys();
  std::set<uint64_t> calibrated;
  if (calibrates_) {
    for (const Feed& feed : workload_.CalibrationSamples()) calibrated.insert(KeyOf(feed));
  }
  for (const std::optional<uint64_t>& key : keys) {
    stages_.push_back(key ? Stage::kNone : Stage::kTest);
    is_calibrated_.push_back(key && calibrated.contains(*key));
  }
  const std::vector<size_t> order = ShuffledDistinct(keys);
  const size_t choosing = ChoosingSamples(task, order.size());
  for (size_t rank = 0; rank < order.size(); ++rank)
    stages_[order[rank]] = rank >= choosing              ? Stage::kTest
                           : rank < task.SamplesToRank() ? Stage::kScreen
                                                         : Stage::kChoose;
  repeated_ = std::ranges::count(stages_, Stage::kNone);
  if (repeated_ != 0) {
    workload_.Warning(fmt::format(
        "{} of the {} {} left out as repeated, because a copy is no further evidence",
        WithCommas(repeated_), workload_.Counted(keys.size()), repeated_ == 1 ? "is" : "are"));
  }
}

void Trials::Save(bool is_urgent) {
  if (journal_) journal_->Save([&] { return log_.Text(identity_); }, is_urgent);
}

void Trials::ShareLog() {
  if (workload_.ranks().size() > 1)
    log_ = TrialLog::Parse(workload_.ranks().FromRoot(log_.Text({})), {},
                           workload_.task().TallyNames().size());
}

Evidence Trials::Nothing() const {
  Evidence nothing;
  nothing.tally.sums.resize(workload_.task().TallyNames().size());
  nothing.reference = nothing.tally;
  return nothing;
}

Emulation Trials::Emulate(const Arithmetic& arithmetic) const {
  Numerics numerics = arithmetic.numerics;
  numerics.counts = false;
  return workload_.Emulate(arithmetic.rules.SetUp(workload_.network(), numerics),
                           arithmetic.method);
}

const Trial& Trials::Of(const Arithmetic& arithmetic, Stage stage) const {
  return log_.trials.at(TrialKey(arithmetic, stage));
}

std::vector<ImageCounts::Unreadable> Trials::unreadable() const {
  std::vector<ImageCounts::Unreadable> all;
  all.reserve(log_.unreadable.size());
  for (const auto& [position, sample] : log_.unreadable) all.push_back(sample);
  return all;
}

void Trials::Run(std::span<const Arithmetic> arithmetics, Stage stage) {
  // Each has its own copy of the weights.
  constexpr uint64_t kMostBytesTogether = uint64_t{1} << 31;
  const size_t most_together =
      std::clamp<uint64_t>(kMostBytesTogether / (workload_.network().weight_bytes() + 1), 1, 6);
  std::map<size_t, std::map<std::string, Arithmetic>> by_start;
  for (const Arithmetic& arithmetic : arithmetics) {
    const size_t start = std::ranges::count(stages_, stage) == 0 ? stages_.size() : 0;
    const Trial& trial =
        log_.trials.try_emplace(TrialKey(arithmetic, stage), Trial{start, Nothing(), Nothing()})
            .first->second;
    if (trial.next < stages_.size()) by_start[trial.next].emplace(arithmetic.Key(), arithmetic);
  }
  for (const auto& [start, pending] : by_start) {
    std::vector<Arithmetic> group;
    for (const auto& [key, arithmetic] : pending) {
      group.push_back(arithmetic);
      if (group.size() == most_together || key == pending.rbegin()->first)
        RunTogether(std::exchange(group, {}), stage);
    }
  }
}

void Trials::SetBaselines(const Batch& batch) {
  for (Batch::Item* item : batch.items()) {
    if (!baselines_.empty()) item->baseline = baselines_[item->position];
  }
  batch.RunReference(reference_.value());
  for (const Batch::Item* item : batch.items()) {
    if (!baselines_.empty()) baselines_[item->position] = item->baseline;
  }
}

void Trials::RunTogether(std::span<const Arithmetic> arithmetics, Stage stage) {
  const Task& task = workload_.task();
  std::vector<std::pair<Emulation, Wanted>> runs;
  std::vector<Trial*> trials;
  for (const Arithmetic& arithmetic : arithmetics) {
    const Emulation emulation = Emulate(arithmetic);
    runs.emplace_back(emulation, WantedIn(stage, task, emulation));
    trials.push_back(&log_.trials.at(TrialKey(arithmetic, stage)));
  }
  SampleLoop loop(workload_, workload_.OpenInputs(), trials[0]->next, stages_.size());
  loop.Keep([&](size_t position) { return stages_[position] == stage; });

  using OnSample = std::vector<Evidence>;  // of each trial
  const auto work = [&](const Batch& batch, std::span<OnSample> results) {
    SetBaselines(batch);
    std::vector<Tally> references(results.size());
    for (const Batch::Item* item : batch.items())
      references[item->index] = task.Score(item->AnswerOf(*item->baseline));
    for (const auto& [emulation, wanted] : runs) {
      for (const Batch::Scored& scored : batch.Score(emulation, wanted))
        results[scored.item->index].push_back(EvidenceOf(scored, references[scored.item->index]));
    }
  };
  loop.Run<OnSample>(work, [&](const SampleInfo& sample, const OnSample& found) {
    if (!sample.problem.empty()) log_.unreadable[sample.position] = {sample.name, sample.problem};
    for (size_t i = 0; i < found.size(); ++i)
      (is_calibrated_[sample.position] ? trials[i]->calibrated : trials[i]->unseen) += found[i];
    for (Trial* trial : trials) trial->next = sample.position + 1;
    passes_ += found.size();
    Save(false);
  });
  for (Trial* trial : trials) trial->next = stages_.size();
  Save(true);
  ShareLog();
}

}  // namespace mgs
