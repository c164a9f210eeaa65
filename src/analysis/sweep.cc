#include "analysis/sweep.h"

#include <algorithm>
#include <set>

#include "analysis/sweep_identity.h"
#include "analysis/sweep_passes.h"
#include "numerics/fp8.h"
#include "util/packing.h"
#include "util/stopwatch.h"

namespace mgs {
namespace {

// Keeps the root's journal up to date.
class JournalKeeper {
 public:
  JournalKeeper(const Study& study, SweepJournal journal, const SweepTotals& totals)
      : study_(study), journal_(std::move(journal)), totals_(totals) {}

  // A temporary journal was not asked for, so a folder without room for it does not end the sweep.
  void Start() {
    try {
      journal_.Save(totals_);
      is_on_ = true;
    } catch (const Error& error) {
      if (!journal_.is_temporary()) throw;
      study_.Warning(fmt::format(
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
  const Study& study_;
  const SweepJournal journal_;
  const SweepTotals& totals_;
  bool is_on_ = false;
  Stopwatch since_save_;
};

// `plans` start with FP32's.
void RunImages(ImageStream& stream, const SweepPasses& passes,
               const std::vector<std::vector<LayerPlan>>& plans, const Progress& progress,
               SweepTotals& totals, std::optional<JournalKeeper>& keeper) {
  const auto work = [&](size_t /*index*/, std::span<const float> input, int worker) {
    std::vector<std::vector<int64_t>> best;
    std::vector<Totals> counted;
    for (PointOnImage& point : passes.Run(stream.workers(), worker, input)) {
      counted.push_back(TotalOver(plans[best.size()], point.layers));
      best.push_back(std::move(point.best));
    }
    return PackAll(best, counted);
  };
  const auto deliver = [&](const ImageResult& result) {
    std::vector<std::vector<int64_t>> best;
    std::vector<Totals> counted;
    if (totals.Add(result)) UnpackAll(result.payload, best, counted);
    for (size_t i = 0; i < best.size(); ++i) {
      totals.points[i].hits.Add(best[i], result.label, best[0][0]);
      totals.points[i].counts += counted[i].counts;
      totals.points[i].bits += static_cast<uint64_t>(counted[i].bits.value_or(0));
    }
    keeper->Update(totals.done() == stream.total());
  };
  stream.Run(work, deliver, progress);
}

void MarkFronts(std::vector<SweepPoint>& points) {
  std::vector<std::string> policies(points.size());
  std::ranges::transform(points, policies.begin(), PolicyOf);
  for (size_t i = 0; i < points.size(); ++i) {
    SweepPoint& point = points[i];
    point.pareto = point.policy_pareto = true;
    for (size_t j = 0; j < points.size(); ++j) {
      const SweepPoint& other = points[j];
      if (other.score < point.score || other.avg_bits > point.avg_bits ||
          (other.score == point.score && other.avg_bits == point.avg_bits)) {
        continue;
      }
      point.pareto = false;
      if (policies[j] == policies[i]) point.policy_pareto = false;
    }
  }
}

std::vector<SweepPoint> DistinctPoints(const Study& study, const std::vector<Numerics>& grid,
                                       const Config& config) {
  std::vector<SweepPoint> points;
  std::set<std::string> seen;
  for (const Numerics& asked : grid) {
    SweepPoint point{Resolve(asked), config.Plan(study.network(), asked)};
    std::string all_layers;
    bool runs_as_asked = false;
    for (const LayerPlan& plan : point.plans) {
      all_layers += Describe(plan.numerics) + ";";
      runs_as_asked = runs_as_asked || Describe(plan.numerics) == Describe(point.numerics);
    }
    if (!runs_as_asked) point.numerics = CommonestNumerics(point.plans);
    if (seen.insert(all_layers).second) points.push_back(std::move(point));
  }
  if (points.size() < grid.size()) {
    study.Warning(
        fmt::format("only {} of the grid's {} points differ, since the config or the model's own "
                    "quantization overrides the flags; the others are left out",
                    points.size(), grid.size()));
  }
  return points;
}

void SetResults(const PointTotals& totals, const ImageTally& images, SweepPoint& point) {
  const double agreement =
      static_cast<double>(totals.hits.agreements) / static_cast<double>(images.images);
  point.totals = totals;
  point.score = images.Accuracy(totals.hits.top1).value_or(agreement);
  point.avg_bits = static_cast<double>(totals.bits) /
                   static_cast<double>(std::max<uint64_t>(totals.counts.macs, 1));
}

}  // namespace

Sweep RunSweep(Study& study, const std::vector<Numerics>& grid, const Config& config,
               const SweepOptions& options) {
  Sweep sweep;
  sweep.points = DistinctPoints(study, grid, config);
  std::vector<std::vector<LayerPlan>> plans = {
      PlanLayers(study.network(), {.format = Format::kFp32})};
  for (const SweepPoint& point : sweep.points) plans.push_back(point.plans);
  Dataset data = study.OpenInputs();
  const size_t total = std::min(data.size(), study.options().limit);

  SweepTotals totals;
  totals.points.resize(plans.size());
  std::optional<JournalKeeper> keeper;
  if (study.ranks().is_root()) {
    options.on_status("Reading the inputs");
    const SweepJournal journal(
        options.journal,
        IdentifySweep(study, grid, config, std::ranges::any_of(plans, NeedsCalibration)));
    totals = journal.Load(plans.size(), total).value_or(totals);
    if (journal.is_temporary()) sweep.temporary_journal = journal.path();
    keeper.emplace(study, journal, totals);
    if (totals.done() < total) keeper->Start();
  }
  sweep.resumed_images = std::stoull(study.ranks().FromRoot(std::to_string(totals.done())));

  if (sweep.resumed_images < total) {
    options.on_status("Calibrating");
    const SweepPasses passes(study, plans);
    sweep.calibrations = passes.quantizations();
    options.on_status("Running");
    ImageStream stream(study, std::move(data), sweep.resumed_images);
    const Stopwatch running;
    const uint64_t loads_before = study.loads();
    RunImages(stream, passes, plans, options.on_progress, totals, keeper);
    sweep.seconds = running.Seconds();
    uint64_t loads = study.loads() - loads_before;
    study.ranks().SumOnRoot({&loads, 1});
    sweep.decoded_images = loads;
  }
  if (!study.ranks().is_root()) return sweep;
  if (totals.images == 0) Fail("none of the {} images is readable", total);

  sweep.images = static_cast<const ImageTally&>(totals);
  SetResults(totals.points[0], totals, sweep.fp32);
  for (size_t i = 0; i < sweep.points.size(); ++i)
    SetResults(totals.points[i + 1], totals, sweep.points[i]);
  MarkFronts(sweep.points);
  return sweep;
}

std::string PolicyOf(const SweepPoint& point) {
  const Numerics& numerics = point.numerics;
  if (numerics.format == Format::kFp32) return NameOf(numerics.format);
  return (IsFp8(numerics.format) ? NameOf(numerics.format) + " " : "") + NameOf(numerics.acc) +
         (numerics.flush_every == 0 ? "" : fmt::format(" flushed every {}", numerics.flush_every));
}

bool IsWithin(const Sweep& sweep, const SweepPoint& point, double loss) {
  constexpr double kRoundingSlack = 1e-9;
  return point.score >= sweep.fp32.score - loss - kRoundingSlack;
}

const SweepPoint* Cheapest(const Sweep& sweep, double loss, const std::string& policy) {
  const SweepPoint* cheapest = nullptr;
  for (const SweepPoint& point : sweep.points) {
    if (!point.policy_pareto || !IsWithin(sweep, point, loss) || PolicyOf(point) != policy)
      continue;
    if (cheapest == nullptr || point.avg_bits < cheapest->avg_bits) cheapest = &point;
  }
  return cheapest;
}

}  // namespace mgs
