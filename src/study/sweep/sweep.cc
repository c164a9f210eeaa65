#include "study/sweep/sweep.h"

#include <algorithm>
#include <cmath>
#include <set>

#include "study/journals/identity.h"
#include "study/loop/counted_subset.h"
#include "study/sweep/sweep_passes.h"
#include "study/sweep/sweep_screen.h"
#include "study/workload/unused_flags.h"
#include "study/workload/verdicts.h"
#include "util/stopwatch.h"

namespace mgs {
namespace {

// What to do with each sample.
struct Workplan {
  const std::vector<bool>& is_alive;
  const CountedSubset& counted;
  const std::set<size_t>& screened;  // these have already run
};

void RunPoints(SampleLoop& loop, const SweepPasses& passes, const Workplan& plan,
               SweepTotals& totals, SweepJournal* journal) {
  using OnSample = SweepPasses::OnSample;
  const auto work = [&](const Batch& batch, std::span<OnSample> results) {
    for (const bool counts : {true, false}) {
      const auto is_due = [&](const Batch::Item& item) {
        return !plan.screened.contains(item.position) && plan.counted.Has(item.position) == counts;
      };
      passes.Run(batch.Where(is_due), plan.is_alive, counts, results);
    }
  };
  loop.Run<OnSample>(work, [&](const SampleInfo& sample, const OnSample& points) {
    totals.Add(sample);
    for (size_t i = 0; i < points.size(); ++i) totals.points[i] += points[i];
    if (journal != nullptr) journal->Update(totals.done() == loop.total());
  });
}

// Whether the first loses more than the second, and by more than the noise floor could explain.
bool IsWorse(const SweepPoint& point, const SweepPoint& other) {
  const double floor = std::max(point.noise_floor.value_or(NoiseFloor()).perplexity,
                                other.noise_floor.value_or(NoiseFloor()).perplexity);
  return point.loss.value > other.loss.value + floor * (1 + other.loss.value);
}

// A cheaper point counts only if it is on the front itself, or else a chain of small steps, each
// within the noise floor, would hide a real gain.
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

void CheckOneQuantization(const std::vector<SweepPoint>& points) {
  const auto operands = [](const SweepPoint& point) {
    std::string text;
    for (const NumericsField& field : NumericsFields())
      text += field.quantizes && field.applies(point.numerics)
                  ? field.Text(field.Of(point.numerics)) + " "
                  : "";
    return text;
  };
  for (const SweepPoint& point : points) {
    if (operands(point) != operands(points[0]))
      FailUsage(
          "--reference: exact sums are those of one quantization, so give one format and one width "
          "for each operand");
  }
}

// `index` is the point's among the totals.
void SetResults(const Workload& workload, const SweepTotals& all, const Screening& screening,
                size_t index, Objective objective, SweepPoint& point) {
  PointTotals totals = all.points[index];
  totals += screening.totals[index];
  point.is_dropped = !screening.is_alive[index];
  const ImageCounts& samples = point.is_dropped ? screening.samples[index] : all;
  point.samples = samples.images;
  std::vector<Counts> of_one_sample;
  for (const Layer& layer : workload.network().layers())
    of_one_sample.push_back({.macs = layer.shape.macs()});
  const uint64_t macs = TotalsOf(point.setups, of_one_sample).counts.macs;
  point.counted_samples = macs == 0 ? point.samples : totals.totals.counts.macs / macs;
  point.totals = totals.totals;
  point.metrics = workload.task().Finish(totals.tally, samples);
  point.loss = workload.task().LossOf(totals.tally, samples, kZ95);
  point.cost = CostOf(objective, AvgBits(point.totals), point.price.total);
  point.is_at_chance = workload.task().IsAtChance(point.metrics, samples, 0);
}

}  // namespace

SweepData RunSweep(Workload& workload, const Probe& probe, const LayerRules& rules,
                   const SweepJob& job) {
  const Monitor& monitor = workload.monitor();
  const Task& task = workload.task();
  SweepData sweep;
  sweep.objective = job.objective;
  sweep.points = DistinctPoints(workload, job.grid, rules);
  sweep.limit = job.limit;
  if (workload.has_exact_reference()) CheckOneQuantization(sweep.points);
  sweep.fp32.numerics = Resolve({.format = Format::kFp32});
  sweep.fp32.setups = SetUpLayers(workload.network(), sweep.fp32.numerics);
  std::vector<std::vector<LayerSetup>> setups = {sweep.fp32.setups};
  for (const SweepPoint& point : sweep.points) setups.push_back(point.setups);
  std::vector<LayerSetup> all_layers;
  for (const SweepPoint& point : sweep.points)
    all_layers.insert(all_layers.end(), point.setups.begin(), point.setups.end());
  WarnOfUnusedFlags(job.grid, all_layers, workload.options());
  workload.energy_model().CheckUnitIsUsed(all_layers);
  const auto is_priced = [&](const SweepPoint& point) {
    return workload.energy_model().Prices(point.setups);
  };
  if (job.objective != Objective::kBits && std::ranges::none_of(sweep.points, is_priced))
    FailUsage("--objective: no point of the grid has a hardware unit to price");
  Dataset data = workload.OpenInputs();
  const size_t total = std::min(data.size().value_or(SIZE_MAX), workload.limit());
  const double commonest = data.CommonestShareInFirst(total);
  const bool resumes = CanResume(workload, data, job.journal, "sweep");

  constexpr size_t kQuickCounts = 16;
  if (job.is_quick) SamplesToSpreadOver(workload, data, "--quick");
  sweep.has_count_limit = job.is_quick || job.count_limit;
  const CountedSubset counted(
      workload, data,
      job.is_quick ? job.count_limit.value_or(task.SamplesWorth(kQuickCounts)) : job.count_limit);

  SweepTotals totals(task, setups.size());
  std::optional<SweepJournal> journal;
  if (workload.ranks().is_root() && resumes) {
    monitor.on_status("Reading the inputs");
    const bool calibrates = std::ranges::any_of(setups, NeedsCalibration);
    journal.emplace(workload, job.journal,
                    IdentifyJob(workload, job.grid, rules, job.other_settings, calibrates), total,
                    totals);
    sweep.temporary_journal = journal->temporary_path();
  }
  sweep.resumed_samples = std::stoull(workload.ranks().FromRoot(std::to_string(totals.done())));

  monitor.on_status("Calibrating");
  const SweepPasses passes(workload, setups);
  const Stopwatch running;
  const uint64_t loads_before = workload.loads();
  Screening screening(setups.size());
  if (job.is_quick) {
    monitor.on_status("Looking for hopeless points");
    screening =
        ScreenPoints(workload, sweep.points,
                     [&](SampleLoop& loop, const std::vector<bool>& is_alive, SweepTotals& so_far) {
                       RunPoints(loop, passes, {is_alive, counted, {}}, so_far, nullptr);
                     });
  }
  if (sweep.resumed_samples < total) {
    sweep.calibrations = passes.quantizations();
    monitor.on_status("Running");
    SampleLoop loop(workload, std::move(data), sweep.resumed_samples);
    RunPoints(loop, passes, {screening.is_alive, counted, screening.positions}, totals,
              journal ? &*journal : nullptr);
    sweep.seconds = running.Seconds();
    uint64_t loads = workload.loads() - loads_before;
    workload.ranks().SumOnRoot({&loads, 1});
    sweep.decoded_samples = loads;
  }
  if (!workload.ranks().is_root()) return sweep;
  if (totals.images == 0) Fail("none of the {} images is readable", total);

  sweep.samples = static_cast<const SamplesRun&>(totals);
  monitor.on_status("Pricing");
  std::vector<NetworkPrice> prices = passes.Price(probe);
  SetResults(workload, totals, screening, 0, job.objective, sweep.fp32);
  if (sweep.fp32.counted_samples == 0)
    workload.Warning("--count-limit: none of the inputs to count on is readable; raise it");
  const auto floors = passes.MeasureFloors(probe, sweep.fp32.metrics);
  for (size_t i = 0; i < sweep.points.size(); ++i) {
    sweep.points[i].noise_floor = floors[i + 1];
    sweep.points[i].price = std::move(prices[i + 1]);
    SetResults(workload, totals, screening, i + 1, job.objective, sweep.points[i]);
  }
  MarkFronts(sweep.points);
  // Integer grids are large, and their accumulators are either exact or plainly wrong.
  const auto has_floats = [](const LayerSetup& setup) {
    return setup.emulated && !HasIntegerOperands(setup.numerics);
  };
  if (std::ranges::any_of(all_layers, has_floats)) {
    monitor.on_status("Measuring the layers' errors");
    sweep.error_samples = probe.size();
    const std::vector<LayerError> errors = passes.MeasureErrors(probe);
    for (size_t i = 0; i < sweep.points.size(); ++i)
      sweep.points[i].error = errors[i + 1].InDecibels();
  }
  sweep.fp32.is_at_chance = task.JudgedAnswers(sweep.samples) != 0 &&
                            task.IsAtChance(sweep.fp32.metrics, sweep.samples, commonest);
  Tally reference = totals.points[0].tally;
  sweep.no_verdict = WhyNoVerdict(workload, reference += screening.totals[0].tally, sweep.samples,
                                  {sweep.fp32.is_at_chance, commonest}, job.limit);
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
  return !point.is_dropped && point.loss.value <= loss * (1 + kRoundingSlack);
}

const SweepPoint* Cheapest(const SweepData& sweep, const std::string& policy) {
  if (!sweep.no_verdict.empty() || !sweep.limit) return nullptr;
  const double loss = *sweep.limit;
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
