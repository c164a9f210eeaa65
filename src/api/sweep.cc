#include <cmath>
#include <filesystem>

#include "api/call.h"
#include "numerics/settings.h"
#include "report/energy_report.h"
#include "report/loss_words.h"
#include "report/profile_report.h"
#include "report/study_report.h"
#include "report/sweep_report.h"
#include "settings/request.h"
#include "study/sweep/sweep.h"
#include "study/sweep/sweep_screen.h"
#include "study/workload/verdicts.h"

namespace mgs {
namespace {

// The verdict's point under `mgs`; failing that, the most accurate.
std::optional<size_t> PointToProfile(const SweepData& sweep, double loss) {
  std::optional<size_t> best;
  const auto rank = [&](const SweepPoint& point) {
    return std::pair(IsWithin(point, loss) ? -HUGE_VAL : point.loss.value, point.cost);
  };
  for (size_t i = 0; i < sweep.points.size(); ++i) {
    const SweepPoint& point = sweep.points[i];
    const auto runs_mgs = [](const LayerSetup& setup) {
      return setup.emulated && IsMgs(setup.numerics);
    };
    if (!IsMgs(point.numerics) || std::ranges::none_of(point.setups, runs_mgs)) continue;
    if (!best || rank(point) < rank(sweep.points[*best])) best = i;
  }
  return best;
}

// The profile that the page shows below the sweep. Null if there is nothing to profile, and on all
// ranks but the root.
Json ProfileForPage(const Request& request, Workload& workload, const Probe& probe,
                    const SweepData& sweep) {
  const std::optional<size_t> point = PointToProfile(sweep, sweep.limit.value_or(0));
  const std::string chosen = workload.ranks().FromRoot(point ? std::to_string(*point) : "");
  if (chosen.empty()) return {};
  workload.monitor().on_status("Profiling");
  const std::vector<int>& widths = request.grid.acc_bits;
  Dataset data = workload.OpenInputs();
  if (request.options.data.sample) data.Spread(request.sweep.profile_limit);
  const ProfileData profile = MakeProfile(
      workload, probe, std::move(data), workload.Emulate(sweep.points[std::stoull(chosen)].setups),
      {.widths = widths.size() > 1 ? widths : std::vector<int>(),
       .limit = request.sweep.profile_limit});
  return workload.ranks().is_root() ? ProfileJson(workload, profile) : Json();
}

// Warns of runs that cannot be compared with this sweep.
Json RunsBeside(Json runs, const Workload& workload, const ImageCounts& samples) {
  const Scoring& scoring = workload.task().scoring();
  const bool has_top1 = scoring.name == NameOf(MetricName::kTop1);
  if ((samples.labelled == 0 || !has_top1) && !runs.empty()) {
    workload.Warning(fmt::format("--beside: this sweep {}, so those runs are left out",
                                 has_top1 ? "has no labels" : "plots " + scoring.title));
    runs.clear();
  }
  for (const Json& run : runs) {
    if (run["images"] == samples.images) continue;
    workload.Warning(fmt::format("--beside: {} ran on {}, and this sweep on {}",
                                 run["model"].get<std::string>(), workload.Counted(run["images"]),
                                 WithCommas(samples.images)));
  }
  return runs;
}

SweepReport ReportOf(const SweepData& sweep, const Json& cheapest) {
  SweepReport report;
  report.images = sweep.samples;
  report.at_chance = sweep.fp32.is_at_chance;
  report.no_verdict = sweep.no_verdict;
  report.fp32 = OutcomeOf(sweep.fp32.numerics, sweep.fp32.metrics, sweep.fp32.totals, {});
  for (const SweepPoint& point : sweep.points) {
    report.points.push_back(
        {OutcomeOf(point.numerics, point.metrics, point.totals, point.price.total), PolicyOf(point),
         point.pareto, point.policy_pareto, point.loss.value, point.loss.upper, point.error,
         point.noise_floor, point.samples, point.is_dropped});
    report.points.back().counted_images = point.counted_samples;
  }
  for (const auto& [policy, index] : cheapest.items()) {
    if (!index.is_null()) report.cheapest[policy] = index;
  }
  return report;
}

}  // namespace

SweepReport Sweep(const Model& model, const Inputs& inputs, const SweepGrid& grid,
                  const Options& options, const SweepOptions& sweep) {
  Call call("sweep", {.options = options, .grid = grid, .sweep = sweep});
  SweepJob job{PointsOf(call.request().grid, options.named.contains("acc")),
               sweep.journal,
               IdentifyingSettings(SettingsOf("sweep"), call.request()),
               sweep.objective,
               sweep.count_limit,
               sweep.quick};
  if (!(sweep.max_loss >= 0 && sweep.max_loss <= 100))
    FailUsage("--max-loss: {} is not between 0 and 100", sweep.max_loss);
  if (sweep.quick && sweep.max_loss > 100 * kSurelyBrokenLoss)
    FailUsage("--max-loss: --quick may drop points that lose more than {:g}",
              100 * kSurelyBrokenLoss);
  if (sweep.quick && sweep.min_snr.value_or(HUGE_VAL) < -10 * std::log10(kSurelyBrokenLoss))
    FailUsage("--min-snr: --quick may drop points below {:g} dB",
              -10 * std::log10(kSurelyBrokenLoss));
  if (sweep.journal == "-") FailUsage("--journal: it needs a file");
  Json others = Json::array();
  for (const std::string& other : sweep.beside) {
    others.push_back(ReadOtherRun(other));
    call.Reads(PathOfOtherRun(other));
  }
  call.Reads(sweep.journal);
  call.OpenFiles(model, inputs);
  const LayerRules rules = call.LoadRules();
  Workload workload(model, inputs, WithMetricOfLimit(call.options(), sweep.min_snr));
  call.ReadsAllOf(workload);
  job.limit = CheckedLimit(workload, sweep.max_loss, sweep.min_snr);
  if (options.files.html.empty() && (options.named.contains("profile_limit") ||
                                     sweep.profile_limit != SweepOptions().profile_limit)) {
    workload.Warning("--profile-limit does not apply without --html");
  }

  // Only the root needs to have been given the page's path.
  const bool wants_profile =
      !workload.ranks().FromRoot(options.files.html).empty() && sweep.profile_limit != 0;
  // A reader gives each sample once, so count those of the profile now, which makes it keep them.
  if (wants_profile)
    workload.OpenInputs().CountUpTo(std::min(sweep.profile_limit, workload.limit()));
  const Probe probe(workload);
  const SweepData found = RunSweep(workload, probe, rules, job);
  const Json profile =
      wants_profile ? ProfileForPage(call.request(), workload, probe, found) : Json();
  if (!call.is_root()) return {};

  for (const SweepPoint& point : found.points) call.Runs(point.setups);
  Json document = call.Document(workload, Json::object(), rules);
  document.update(SweepJson(workload, found));
  document["energy_basis"] = EnergyBasisJson(workload, probe.size());
  document["beside"] = RunsBeside(others, workload, found.samples);
  if (!profile.is_null()) document["profile"] = profile;
  const std::string resumed =
      found.resumed_samples == 0
          ? ""
          : fmt::format(", {} of them from the journal", WithCommas(found.resumed_samples));
  const std::string text =
      fmt::format("{}{}{}{}\n\n{}", LossWords(document).Choice(),
                  QuantizationNote(workload, found.points.back().setups),
                  DescribeSamples(workload, found.samples), resumed, SweepText(found, document));
  SweepReport report = ReportOf(found, document["cheapest"]);
  call.Finish(report, {std::move(document), text, CsvOfList("points")});
  std::error_code ignored;
  std::filesystem::remove(found.temporary_journal, ignored);
  return report;
}

}  // namespace mgs
