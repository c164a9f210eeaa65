#include "study/trials.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>

#include "engine/register_survey.h"
#include "numerics/settings.h"
#include "study/sweep_identity.h"
#include "util/digest.h"
#include "util/output_file.h"
#include "util/packing.h"
#include "util/text.h"

namespace mgs {
namespace {

size_t ScreenedInputs(const Task& task) {
  return SamplesWorth(task, task.context() == 0 ? 64 : 16);
}

// The probe's inputs help to choose, so they come first. The standard fixes this engine's sequence.
std::vector<Block> DealIntoBlocks(const Task& task, size_t inputs, std::span<const size_t> probed) {
  std::mt19937_64 random(1);
  std::vector<std::pair<uint64_t, size_t>> order(inputs);
  for (size_t position = 0; position < inputs; ++position)
    order[position] = {random() | 1, position};
  for (const size_t position : probed) order[position].first = 0;
  std::ranges::sort(order);
  std::vector<Block> blocks(inputs, Block::kTest);
  for (size_t rank = 0; rank < ChoosingInputs(task, inputs); ++rank)
    blocks[order[rank].second] = rank < ScreenedInputs(task) ? Block::kScreen : Block::kChoose;
  return blocks;
}

std::string TrialKey(const Arithmetic& arithmetic, Block block) {
  constexpr std::array kNames = {"screen", "choose", "test"};
  return fmt::format("{} {}", kNames[static_cast<size_t>(block)], arithmetic.Key());
}

void SurveySums(const LayerCodes& codes, LayerContext& context, Evidence& evidence) {
  const SumBitsHistogram bits = SurveyRegisters(codes, Format::kInt, {}, true, context).sum_bits;
  evidence.running_bits = std::max<uint64_t>(evidence.running_bits, bits.NeededBits());
  for (size_t width = evidence.final_bits; width < bits.last.size(); ++width) {
    if (bits.last[width] != 0) evidence.final_bits = width;
  }
}

}  // namespace

size_t ChoosingInputs(const Task& task, size_t inputs) {
  constexpr size_t kMost = 512;
  const size_t least =
      std::clamp(inputs / 4, std::min(inputs, ProbedInputs(task)), ScreenedInputs(task));
  return std::clamp(inputs / 10, least, SamplesWorth(task, kMost));
}

Trials::Trials(Workload& workload, const EnergyProbe& probe, bool calibrates, std::string journal,
               const std::string& other_settings)
    : workload_(workload), path_(std::move(journal)), is_temporary_(path_.empty()) {
  constexpr int64_t kMostKeptFloats = 1 << 26;
  // A stream keeps all its samples, since there are many passes.
  Dataset data = workload.OpenInputs();
  blocks_ = DealIntoBlocks(workload.task(), data.CountUpTo(workload.limit()), probe.positions());
  fp32_ = workload.Emulate(SetUpLayers(workload.network(), {.format = Format::kFp32}));
  if (Elements(workload.network().output().shape) <= kMostKeptFloats / std::ssize(blocks_))
    fp32_outputs_.resize(blocks_.size());
  if (calibrates) workload.CalibrationSamples();
  // Nothing says that a stream will give the same images next time.
  if (!data.size() && !is_temporary_)
    FailUsage("--journal: a search over a stream of samples cannot resume; give files or an array");
  if (data.size() && workload.ranks().is_root()) {
    OpenJournal(other_settings, calibrates);
  } else {
    path_.clear();
  }
  log_ = TrialLog::Parse(workload.ranks().FromRoot(log_.Text({})), {}, Nothing().Words().size());
}

void Trials::OpenJournal(const std::string& other_settings, bool calibrates) {
  workload_.monitor().on_status("Reading the inputs");
  identity_ = IdentifySweep(workload_, {}, {}, other_settings, calibrates);
  Digest name;
  for (const auto& [part, digest] : identity_) name.Add(digest);
  if (is_temporary_) path_ = fmt::format("mgs-recommend-{}.journal", name.Hex());
  std::error_code ignored;
  try {
    if (std::filesystem::exists(path_, ignored) && InputFile(path_).size() != 0)
      log_ = TrialLog::Parse(ReadTextFile(path_), identity_, Nothing().Words().size());
  } catch (const Error& error) {
    Fail("{}: {}; delete it, or name another --journal", path_, error.what());
  }
  try {
    Save(true);
  } catch (const Error& error) {
    // A temporary journal was not asked for, so a folder without room for it does not end the
    // search.
    if (!is_temporary_) throw;
    workload_.Warning(fmt::format(
        "{}; so this search cannot resume, unless --journal names another place", error.what()));
    path_.clear();
  }
}

void Trials::Save(bool is_urgent) {
  constexpr double kLeastSeconds = 1;
  if (path_.empty() || (!is_urgent && since_save_.Seconds() < kLeastSeconds)) return;
  OutputFile file(path_);
  file.Write(log_.Text(identity_));
  file.Commit();
  since_save_ = {};
}

Evidence Trials::Nothing() const {
  Evidence nothing;
  nothing.tally.sums.resize(workload_.task().TallyNames().size());
  nothing.fp32_tally = nothing.tally;
  return nothing;
}

std::unique_ptr<Emulation> Trials::Emulate(const Arithmetic& arithmetic) const {
  Numerics numerics = arithmetic.numerics;
  numerics.counts = false;
  return workload_.Emulate(SetUpLayers(workload_.network(), numerics), arithmetic.method);
}

const Trial& Trials::Of(const Arithmetic& arithmetic, Block block) const {
  return log_.trials.at(TrialKey(arithmetic, block));
}

std::vector<ImageCounts::Unreadable> Trials::unreadable() const {
  std::vector<ImageCounts::Unreadable> all;
  all.reserve(log_.unreadable.size());
  for (const auto& [position, image] : log_.unreadable) all.push_back(image);
  return all;
}

void Trials::Run(std::span<const Arithmetic> arithmetics, Block block) {
  // Each has its own copy of the weights.
  constexpr uint64_t kMostBytesTogether = uint64_t{1} << 31;
  const size_t most_together =
      std::clamp<uint64_t>(kMostBytesTogether / (workload_.network().weight_bytes() + 1), 1, 6);
  std::map<size_t, std::map<std::string, Arithmetic>> by_start;
  for (const Arithmetic& arithmetic : arithmetics) {
    const size_t start = std::ranges::count(blocks_, block) == 0 ? blocks_.size() : 0;
    const Trial& trial =
        log_.trials.try_emplace(TrialKey(arithmetic, block), Trial{start, Nothing(), Nothing()})
            .first->second;
    if (trial.next < blocks_.size()) by_start[trial.next].emplace(arithmetic.Key(), arithmetic);
  }
  for (const auto& [start, pending] : by_start) {
    std::vector<Arithmetic> group;
    for (const auto& [key, arithmetic] : pending) {
      group.push_back(arithmetic);
      if (group.size() == most_together || key == pending.rbegin()->first)
        RunTogether(std::exchange(group, {}), block);
    }
  }
}

std::vector<float> Trials::Fp32Output(ImageWorkers& workers, int worker, size_t position,
                                      const Feed& feed) {
  if (!fp32_outputs_.empty() && !fp32_outputs_[position].empty()) return fp32_outputs_[position];
  const std::span<const float> output = workers.Run(worker, *fp32_, feed);
  if (!fp32_outputs_.empty()) fp32_outputs_[position].assign(output.begin(), output.end());
  return {output.begin(), output.end()};
}

void Trials::RunTogether(std::span<const Arithmetic> arithmetics, Block block) {
  std::vector<std::unique_ptr<Emulation>> emulations;
  std::vector<Trial*> trials;
  for (const Arithmetic& arithmetic : arithmetics) {
    emulations.push_back(Emulate(arithmetic));
    trials.push_back(&log_.trials.at(TrialKey(arithmetic, block)));
  }
  ImageStream stream(workload_, workload_.OpenInputs(), trials[0]->next, blocks_.size());
  stream.Keep([&](size_t position) { return blocks_[position] == block; });
  const Task& task = workload_.task();

  const auto work = [&](const ImageResult& image, const Feed& feed, int worker) {
    ImageWorkers& workers = stream.workers();
    const std::vector<float> fp32 = Fp32Output(workers, worker, image.index, feed);
    const int threads = workers.context(worker).threads();
    const Tally fp32_tally = task.Score({fp32, fp32, feed, image.label, threads});
    std::vector<std::vector<uint64_t>> found;
    for (const std::unique_ptr<Emulation>& emulation : emulations) {
      Evidence evidence{.images = 1, .labelled = image.label ? 1U : 0U};
      const auto survey = [&](size_t layer, const LayerCodes& codes, LayerContext& context) {
        const LayerSetup& setup = emulation->setups()[layer];
        if (setup.emulated && HasIntegerOperands(setup.numerics) &&
            !HasNarrowRegister(setup.numerics))
          SurveySums(codes, context, evidence);
      };
      const std::span<const float> output = workers.Run(
          worker, *emulation, feed, block == Block::kScreen ? LayerWatcher(survey) : nullptr);
      const Answer answer{output, fp32, feed, image.label, threads};
      evidence.tally = task.Score(answer);
      evidence.fp32_tally = fp32_tally;
      evidence.distance = std::llround(task.Distance(answer) * Evidence::kDistanceSteps);
      for (const Counts& counts : workers.TakeCounts(*emulation, worker))
        evidence.wrapped_sums += counts.wide_overflows;
      found.push_back(evidence.Words());
    }
    return PackAll(found);
  };
  const auto deliver = [&](const ImageResult& result) {
    std::vector<std::vector<uint64_t>> found;
    if (result.problem.empty()) {
      UnpackAll(result.payload, found);
    } else {
      log_.unreadable[result.index] = {result.name, result.problem};
    }
    const bool is_seen = workload_.calibration_names().contains(result.name);
    for (size_t i = 0; i < found.size(); ++i)
      (is_seen ? trials[i]->calibrated : trials[i]->unseen) += Evidence::FromWords(found[i]);
    for (Trial* trial : trials) trial->next = result.index + 1;
    passes_ += found.size();
    Save(false);
  };
  stream.Run(work, deliver);
  for (Trial* trial : trials) trial->next = blocks_.size();
  Save(true);
  if (workload_.ranks().size() > 1)
    log_ = TrialLog::Parse(workload_.ranks().FromRoot(log_.Text({})), {}, Nothing().Words().size());
}

}  // namespace mgs
