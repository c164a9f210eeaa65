#include "study/recommend/trials.h"

#include <algorithm>
#include <cmath>
#include <random>

#include "numerics/settings.h"
#include "study/loop/sample_loop.h"

namespace mgs {
namespace {

// The probe's samples help to choose, so they come first. The standard fixes this engine's
// sequence.
std::vector<Stage> DealIntoStages(const Task& task, size_t samples,
                                  std::span<const size_t> probed) {
  std::mt19937_64 random(1);
  std::vector<std::pair<uint64_t, size_t>> order(samples);
  for (size_t position = 0; position < samples; ++position)
    order[position] = {random() | 1, position};
  for (const size_t position : probed) order[position].first = 0;
  std::ranges::sort(order);
  std::vector<Stage> stages(samples, Stage::kTest);
  for (size_t rank = 0; rank < ChoosingSamples(task, samples); ++rank)
    stages[order[rank].second] = rank < task.SamplesToRank() ? Stage::kScreen : Stage::kChoose;
  return stages;
}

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

Evidence EvidenceOf(const Task& task, const Batch::Scored& scored) {
  const Answer answer = scored.answer();
  Evidence evidence{.samples = 1,
                    .labelled = answer.label ? 1U : 0U,
                    .tally = scored.tally,
                    .fp32_tally = task.Score({answer.baseline, answer.baseline, answer.label})};
  evidence.distance = std::llround(task.Distance(answer) * Evidence::kDistanceSteps);
  for (const Counts& counts : answer.ran.counts) evidence.wrapped_sums += counts.wide_overflows;
  for (const LayerMeasured& layer : answer.ran.layers) {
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

Trials::Trials(Workload& workload, const Probe& probe, bool calibrates, const std::string& journal,
               const std::string& other_settings)
    : workload_(workload),
      fp32_(workload.Emulate(SetUpLayers(workload.network(), {.format = Format::kFp32}))) {
  constexpr int64_t kMostKeptFloats = 1 << 26;
  // A reader keeps all its samples, since there are many passes.
  Dataset data = workload.OpenInputs();
  stages_ = DealIntoStages(workload.task(), data.CountUpTo(workload.limit()), probe.positions());
  if (Elements(workload.network().output().shape) <= kMostKeptFloats / std::ssize(stages_))
    baselines_.resize(stages_.size());
  if (calibrates) workload.CalibrationSamples();

  // Nothing says that a reader will give the same samples next time.
  if (!data.size() && !journal.empty())
    FailUsage("--journal: a search over a stream of samples cannot resume; give files or an array");
  if (data.size() && workload.ranks().is_root()) {
    workload.monitor().on_status("Reading the inputs");
    identity_ = IdentifyJob(workload, {}, {}, other_settings, calibrates);
    JournalFile& file = journal_.emplace(kTrialJournal, journal, identity_);
    file.Read([&](const std::string& text) {
      log_ = TrialLog::Parse(text, identity_, Nothing().Words().size());
    });
    file.Start([&] { return log_.Text(identity_); },
               std::bind_front(&Workload::Warning, &workload));
  }
  ShareLog();
}

void Trials::Save(bool is_urgent) {
  if (journal_) journal_->Save([&] { return log_.Text(identity_); }, is_urgent);
}

void Trials::ShareLog() {
  if (workload_.ranks().size() > 1)
    log_ = TrialLog::Parse(workload_.ranks().FromRoot(log_.Text({})), {}, Nothing().Words().size());
}

Evidence Trials::Nothing() const {
  Evidence nothing;
  nothing.tally.sums.resize(workload_.task().TallyNames().size());
  nothing.fp32_tally = nothing.tally;
  return nothing;
}

Emulation Trials::Emulate(const Arithmetic& arithmetic) const {
  Numerics numerics = arithmetic.numerics;
  numerics.counts = false;
  return workload_.Emulate(SetUpLayers(workload_.network(), numerics), arithmetic.method);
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
  Wanted wanted = workload_.task().Wants();
  wanted.is_baseline = true;
  for (const Batch::Scored& scored :
       batch.Where([](const Batch::Item& item) { return !item.baseline; }).Score(fp32_, wanted)) {
    scored.ran->counts = std::vector<Counts>();  // which may be far larger than the output
    if (!baselines_.empty()) baselines_[scored.item->position] = scored.ran;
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

  using OnSample = std::vector<std::vector<uint64_t>>;  // the words of each trial's evidence
  const auto work = [&](const Batch& batch, std::span<OnSample> results) {
    SetBaselines(batch);
    for (const auto& [emulation, wanted] : runs) {
      for (const Batch::Scored& scored : batch.Score(emulation, wanted))
        results[scored.item->index].push_back(EvidenceOf(task, scored).Words());
    }
  };
  loop.Run<OnSample>(work, [&](const SampleInfo& sample, const OnSample& found) {
    if (!sample.problem.empty()) log_.unreadable[sample.position] = {sample.name, sample.problem};
    const bool is_seen = workload_.calibration_names().contains(sample.name);
    for (size_t i = 0; i < found.size(); ++i)
      (is_seen ? trials[i]->calibrated : trials[i]->unseen) += Evidence::FromWords(found[i]);
    for (Trial* trial : trials) trial->next = sample.position + 1;
    passes_ += found.size();
    Save(false);
  });
  for (Trial* trial : trials) trial->next = stages_.size();
  Save(true);
  ShareLog();
}

}  // namespace mgs
