#include "study/sweep.h"

#include <algorithm>
#include <cmath>
#include <set>

#include "study/count_sample.h"
#include "study/sweep_identity.h"
#include "study/sweep_passes.h"
#include "study/sweep_screen.h"
#include "study/unused_flags.h"
#include "util/packing.h"
#include "util/stopwatch.h"

namespace mgs {
namespace {

// Keeps the root's journal up to date.
class JournalKeeper {
 public:
  JournalKeeper(const Workload& workload, SweepJournal journal, const SweepTotals& totals)
      : workload_(workload), journal_(std::move(journal)), totals_(totals) {}

  // A temporary journal was not asked for, so a folder without room for it does not end the sweep.
  void Start() {
    try {
      journal_.Save(totals_);
      is_on_ = true;
    } catch (const Error& error) {
      if (!journal_.is_temporary()) throw;
      workload_.Warning(fmt::format(
          "{}; so this sweep cannot resume, unless --journal names another place", error.what()));
    }
  }

  // After every image, unless they come so fast that the disk would hold them up.
  void Update(bool is_last) {
    constexpr double kLeastSeconds = 0.2;
    if (!is_on_ || (!is_last && since_save_.Seconds() < kLeastSeconds)) return;
    journal_.Save(totals_);
    since_save_ = {};
  }

 private:
  const Workload& workload_;
  const SweepJournal journal_;
  const SweepTotals& totals_;
  bool is_on_ = false;
  Stopwatch since_save_;
};

// What to do with each input of a stream.
struct Workplan {
  const std::vector<bool>& is_alive;
  const CountSample& sample;
  const std::set<size_t>& screened;  // these have already run
};

// `setups` start with FP32's.
void RunImages(ImageStream& stream, const SweepPasses& passes, const Pricing& pricing,
               const std::vector<std::vector<LayerSetup>>& setups, const Workplan& plan,
               SweepTotals& totals, JournalKeeper* keeper) {
  // One entry for each point. That of a point that did not run or count adds nothing.
  struct OnImage {
    std::vector<std::vector<uint64_t>> tallies;
    std::vector<Counts> counts;
    std::vector<std::vector<std::optional<uint64_t>>> prices;
  };
  const auto work = [&](const ImageResult& image, const Feed& feed, int worker) {
    if (plan.screened.contains(image.index)) return std::string();
    OnImage found;
    for (PointOnImage& point : passes.Run(stream.workers(), worker, feed, image.label,
                                          plan.is_alive, plan.sample.Has(image.index))) {
      Totals priced;
      if (!point.layers.empty())
        priced = pricing.OfNetwork(setups[found.counts.size()], point.layers);
      found.tallies.push_back(std::move(point.tally.sums));
      found.counts.push_back(priced.counts);
      found.prices.push_back(std::move(priced.prices));
    }
    return PackAll(found.tallies, found.counts, found.prices);
  };
  const auto deliver = [&](const ImageResult& result) {
    OnImage found;
    if (totals.Add(result) && !result.payload.empty())
      UnpackAll(result.payload, found.tallies, found.counts, found.prices);
    for (size_t i = 0; i < found.counts.size(); ++i) {
      totals.points[i].tally += {std::move(found.tallies[i])};
      totals.points[i].totals += {found.counts[i], std::move(found.prices[i])};
    }
    if (keeper != nullptr) keeper->Update(totals.done() == stream.total());
  };
  stream.Run(work, deliver);
}

// Whether the first loses more than the second, and by more than noise could explain.
bool IsWorse(const SweepPoint& point, const SweepPoint& other) {
  const double floor = std::max(point.noise_floor.value_or(NoiseFloor()).perplexity,
                                other.noise_floor.value_or(NoiseFloor()).perplexity);
  return point.loss.value > other.loss.value + floor * (1 + other.loss.value);
}

// A cheaper point counts only if it is on the front itself, or else a chain of small steps, each
// within the noise, would hide a real gain.
void MarkFront(std::vector<SweepPoint*> points, bool SweepPoint::*is_on_front) {
  std::ranges::stable_sort(points, {}, &SweepPoint::cost);
  for (SweepPoint* point : points) {
    const auto beats_it = [&](const SweepPoint* other) {
      if (other->cost == point->cost) return IsWorse(*point, *other);
      return other->cost < point->cost && other->*is_on_front && !IsWorse(*other, *point);
    };
    point->*is_on_front = !std::isinf(point->cost) && std::ranges::none_of(points, beats_it);
  }
}

void MarkFronts(std::vector<SweepPoint>& points) {
  std::vector<SweepPoint*> all;
  std::map<std::string, std::vector<SweepPoint*>> by_policy;
  for (SweepPoint& point : points) {
    if (!point.is_dropped) by_policy[PolicyOf(point)].push_back(all.emplace_back(&point));
  }
  MarkFront(all, &SweepPoint::pareto);
  for (const auto& [policy, own] : by_policy) MarkFront(own, &SweepPoint::policy_pareto);
}

std::vector<SweepPoint> DistinctPoints(const Workload& workload, const std::vector<Numerics>& grid,
                                       const LayerRules& rules) {
  std::vector<SweepPoint> points;
  std::set<std::string> seen;
  for (const Numerics& asked : grid) {
    SweepPoint point{Resolve(WithDefaultsOf(workload.network(), asked)),
                     rules.SetUp(workload.network(), asked)};
    std::string all_layers;
    bool runs_as_asked = false;
    for (LayerSetup& setup : point.setups) {
      // A config may have a layer spill where the grid's point does not.
      setup.numerics.counts = setup.numerics.counts || Spills(setup.numerics);
      all_layers += Describe(setup.numerics) + ";";
      runs_as_asked = runs_as_asked || Describe(setup.numerics) == Describe(point.numerics);
    }
    if (!runs_as_asked) point.numerics = CommonestNumerics(point.setups);
    if (seen.insert(all_layers).second) points.push_back(std::move(point));
  }
  if (points.size() < grid.size()) {
    workload.Warning(
        fmt::format("only {} of the grid's {} points differ, since the config or the model's own "
                    "quantization overrides the flags; the others are left out",
                    points.size(), grid.size()));
  }
  return points;
}

// `index` is the point's among the totals.
void SetResults(const Workload& workload, const SweepTotals& all, const Screening& screening,
                size_t index, Objective objective, SweepPoint& point) {
  PointTotals totals = all.points[index];
  totals.tally += screening.totals[index].tally;
  totals.totals += screening.totals[index].totals;
  point.is_dropped = !screening.is_alive[index];
  const ImageCounts& images = point.is_dropped ? screening.images[index] : all;
  point.images = images.images;
  std::vector<Counts> of_one_image;
  for (const Layer& layer : workload.network().layers())
    of_one_image.push_back({.macs = layer.geometry.macs()});
  const uint64_t macs = workload.pricing().OfNetwork(point.setups, of_one_image).counts.macs;
  point.counted_images = macs == 0 ? point.images : totals.totals.counts.macs / macs;
  point.totals = totals.totals;
  point.metrics = workload.task().Finish(totals.tally, images);
  point.loss = workload.task().LossOf(totals.tally, images, kZ95);
  point.cost = CostOf(objective, AvgBits(point.totals), point.energy.total);
  point.is_at_chance = workload.task().IsAtChance(point.metrics, images, 0);
}

JournalNames NamesFor(const Workload& workload) {
  const std::span<const char* const> tally = workload.task().TallyNames();
  JournalNames names{&workload.task(), {tally.begin(), tally.end()}, {}};
  for (const auto& model : workload.pricing().models())
    names.prices.push_back(model->names().total);
  return names;
}

}  // namespace

SweepData RunSweep(Workload& workload, const EnergyProbe& probe, const LayerRules& rules,
                   const SweepJob& job) {
  const Monitor& monitor = workload.monitor();
  SweepData sweep;
  sweep.objective = job.objective;
  sweep.points = DistinctPoints(workload, job.grid, rules);
  sweep.fp32.numerics = Resolve({.format = Format::kFp32});
  sweep.fp32.setups = SetUpLayers(workload.network(), sweep.fp32.numerics);
  std::vector<std::vector<LayerSetup>> setups = {sweep.fp32.setups};
  for (const SweepPoint& point : sweep.points) setups.push_back(point.setups);
  std::vector<LayerSetup> all_layers;
  for (const SweepPoint& point : sweep.points)
    all_layers.insert(all_layers.end(), point.setups.begin(), point.setups.end());
  WarnOfUnusedFlags(job.grid, all_layers, workload.options());
  CheckUnitIsUsed(workload.energy_model(), all_layers);
  const auto is_priced = [&](const SweepPoint& point) { return probe.Prices(point.setups); };
  if (job.objective != Objective::kBits && std::ranges::none_of(sweep.points, is_priced))
    FailUsage("--objective: no point of the grid has a hardware unit to price");
  Dataset data = workload.OpenInputs();
  const size_t total = std::min(data.size().value_or(SIZE_MAX), workload.limit());
  const double commonest = data.CommonestShareInFirst(total);
  // Nothing says that a stream will give the same images next time.
  if (!data.size() && !job.journal.empty()) {
    FailUsage("--journal: a sweep over a stream of samples cannot resume; give files or an array");
  }

  constexpr size_t kQuickCounts = 16;
  if (job.is_quick) InputsToSpreadOver(workload, data, "--quick");
  sweep.has_count_limit = job.is_quick || job.count_limit;
  const CountSample sample(
      workload, data,
      job.is_quick ? job.count_limit.value_or(SamplesWorth(workload.task(), kQuickCounts))
                   : job.count_limit);

  const JournalNames names = NamesFor(workload);
  SweepTotals totals;
  totals.points.assign(setups.size(), names.Zeros());
  std::optional<JournalKeeper> keeper;
  if (workload.ranks().is_root() && data.size()) {
    monitor.on_status("Reading the inputs");
    const SweepJournal journal(job.journal,
                               IdentifySweep(workload, job.grid, rules, job.other_settings,
                                             std::ranges::any_of(setups, NeedsCalibration)),
                               names);
    totals = journal.Load(setups.size(), total, monitor.on_warning).value_or(totals);
    if (journal.is_temporary()) sweep.temporary_journal = journal.path();
    keeper.emplace(workload, journal, totals);
    if (totals.done() < total) keeper->Start();
  }
  sweep.resumed_images = std::stoull(workload.ranks().FromRoot(std::to_string(totals.done())));

  monitor.on_status("Calibrating");
  const SweepPasses passes(workload, setups);
  const Stopwatch running;
  const uint64_t loads_before = workload.loads();
  Screening screening(setups.size());
  if (job.is_quick) {
    monitor.on_status("Looking for hopeless points");
    screening = ScreenPoints(
        workload, sweep.points,
        [&](ImageStream& stream, const std::vector<bool>& is_alive, SweepTotals& so_far) {
          RunImages(stream, passes, workload.pricing(), setups, {is_alive, sample, {}}, so_far,
                    nullptr);
        });
  }
  if (sweep.resumed_images < total) {
    sweep.calibrations = passes.quantizations();
    monitor.on_status("Running");
    ImageStream stream(workload, std::move(data), sweep.resumed_images);
    RunImages(stream, passes, workload.pricing(), setups,
              {screening.is_alive, sample, screening.positions}, totals,
              keeper ? &*keeper : nullptr);
    sweep.seconds = running.Seconds();
    uint64_t loads = workload.loads() - loads_before;
    workload.ranks().SumOnRoot({&loads, 1});
    sweep.decoded_images = loads;
  }
  if (!workload.ranks().is_root()) return sweep;
  if (totals.images == 0) Fail("none of the {} images is readable", total);

  sweep.images = static_cast<const ImageTally&>(totals);
  monitor.on_status("Pricing");
  std::vector<NetworkEnergy> energies = passes.Price(probe);
  SetResults(workload, totals, screening, 0, job.objective, sweep.fp32);
  if (sweep.fp32.counted_images == 0)
    workload.Warning("--count-limit: none of the inputs to count on is readable; raise it");
  const auto floors = passes.MeasureFloors(workload, probe.feeds(), sweep.fp32.metrics);
  for (size_t i = 0; i < sweep.points.size(); ++i) {
    sweep.points[i].noise_floor = floors[i + 1];
    sweep.points[i].energy = std::move(energies[i + 1]);
    SetResults(workload, totals, screening, i + 1, job.objective, sweep.points[i]);
  }
  MarkFronts(sweep.points);
  // Integer grids are large, and their accumulators are either exact or plainly wrong.
  const auto has_floats = [](const LayerSetup& setup) {
    return setup.emulated && !HasIntegerOperands(setup.numerics);
  };
  if (std::ranges::any_of(all_layers, has_floats)) {
    monitor.on_status("Measuring the layers' errors");
    sweep.error_images = probe.inputs();
    const std::vector<Noise> noises = passes.MeasureNoise(workload, probe.feeds());
    for (size_t i = 0; i < sweep.points.size(); ++i)
      sweep.points[i].error = noises[i + 1].InDecibels();
  }
  const bool is_language = workload.task().context() != 0;
  sweep.fp32.is_at_chance = (sweep.images.labelled != 0 || is_language) &&
                            workload.task().IsAtChance(sweep.fp32.metrics, sweep.images, commonest);
  sweep.has_verdict = is_language || !sweep.fp32.is_at_chance;
  if (sweep.fp32.is_at_chance)
    workload.Warning("in FP32, " +
                     workload.task().ExplainChance(sweep.fp32.metrics, sweep.images, commonest));
  return sweep;
}

std::string PolicyOf(const SweepPoint& point) {
  const Numerics& numerics = point.numerics;
  if (!IsEmulated(numerics)) return NameOf(numerics.format);
  return (HasIntegerOperands(numerics) ? "" : NameOf(numerics.format) + " ") +
         (numerics.rounding == Rounding::kTruncate ? "truncating " : "") + NameOf(numerics.acc) +
         (HasOwnBlocks(numerics) ? fmt::format(" of {}", numerics.block_size) : "") +
         (numerics.flush_every == 0 ? "" : fmt::format(" flushed every {}", numerics.flush_every));
}

bool IsWithin(const SweepPoint& point, double loss) {
  constexpr double kRoundingSlack = 1e-9;
  return !point.is_dropped && point.loss.value <= loss + kRoundingSlack;
}

const SweepPoint* Cheapest(const SweepData& sweep, double loss, const std::string& policy) {
  if (!sweep.has_verdict) return nullptr;
  const SweepPoint* cheapest = nullptr;
  for (const SweepPoint& point : sweep.points) {
    if (std::isinf(point.cost) || !IsWithin(point, loss) || PolicyOf(point) != policy) continue;
    if (cheapest == nullptr || point.cost < cheapest->cost ||
        (point.cost == cheapest->cost && IsWorse(*cheapest, point))) {
      cheapest = &point;
    }
  }
  return cheapest;
}

}  // namespace mgs
