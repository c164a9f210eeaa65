#include <filesystem>

#include "api/call.h"
#include "numerics/settings.h"
#include "report/design_files.h"
#include "report/energy_report.h"
#include "report/recommend_report.h"
#include "report/repeat_flags.h"
#include "report/stream_files.h"
#include "settings/request.h"
#include "study/recommend/quantizations.h"
#include "study/workload/verdicts.h"
#include "util/text.h"

namespace mgs {
namespace {

RecommendReport::Candidate PublicCandidate(const Workload& workload, const Request& request,
                                           const Recommendation& found, const Contender& contender,
                                           const Candidate& candidate) {
  const Loss loss = LossOf(workload.task(), contender);
  const Metrics metrics = workload.task().Finish(contender.all.tally, contender.all.counts());
  return {candidate.numerics,
          contender.arithmetic.method,
          FlagsOf(workload, request, contender, candidate),
          ValueOf(metrics, "top1"),
          loss.value,
          loss.upper,
          candidate.total(),
          SavingOf(found, candidate.total()),
          candidate.is_proved,
          ValueOf(metrics, "perplexity"),
          MetricsByName(metrics)};
}

RecommendReport PublicReport(const Workload& workload, const Request& request,
                             const Recommendation& found) {
  const auto picked =
      [&](const std::optional<Pick>& pick) -> std::optional<RecommendReport::Candidate> {
    if (!pick) return {};
    return PublicCandidate(workload, request, found, *pick->contender, pick->candidate);
  };
  RecommendReport report;
  report.images = found.samples;
  report.best = picked(found.best);
  report.best_dmac = picked(found.best_dmac);
  report.best_plain_mac = picked(found.best_plain_mac);
  report.best_proved_plain_mac = picked(found.best_proved_plain_mac);
  report.no_verdict = found.no_verdict;
  report.baseline = picked(found.baseline);
  report.noise_floor = found.noise_floor;
  report.inputs_needed = found.samples_needed;
  for (const Contender& contender : found.contenders) {
    for (const Candidate& candidate : contender.candidates)
      report.candidates.push_back(PublicCandidate(workload, request, found, contender, candidate));
  }
  return report;
}

// All ranks call this together.
DrawnStreams StreamsOf(Workload& workload, const Trials& trials, const Pick& pick) {
  constexpr size_t kImagesWorth = 4;
  constexpr uint64_t kMacs = 200'000;
  const Emulation emulation =
      trials.Emulate({pick.candidate.numerics, pick.contender->arithmetic.method});
  return DrawStreams(workload, emulation,
                     {.layers = {"*"}, .max_macs = kMacs, .proportional = true},
                     workload.task().SamplesWorth(kImagesWorth));
}

std::string CalibrationNote(const Workload& workload) {
  const Inputs& own = workload.options().calibration.inputs;
  if (workload.calibration_size() == 0) return "";
  if (own.empty())
    return fmt::format("Calibrated on {} random inputs; --calib names other {}s.\n",
                       workload.calibration_size(), workload.task().noun());
  return fmt::format("Calibrated on {} of {}.\n", workload.Counted(workload.calibration_size()),
                     Printable(own.front().name));
}

}  // namespace

RecommendReport Recommend(const Model& model, const Inputs& inputs, const Options& options,
                          const RecommendOptions& recommend) {
  Call call("recommend", {.options = options, .recommend = recommend});
  if (recommend.journal == "-") FailUsage("--journal: it needs a file");
  if (recommend.out == "-") FailUsage("--out: it names a folder");
  call.Reads(recommend.journal);
  call.OpenFiles(model, inputs);
  std::optional<OutputFolder> folder;
  if (!recommend.out.empty() && call.is_root()) {
    folder.emplace(recommend.out, DesignFileNames(), recommend.force);
    folder->RefuseOthers(
        {options.files.json, options.files.csv, options.files.html, recommend.journal});
  }
  const bool writes_design = !call.options().ranks->FromRoot(recommend.out).empty();
  call.monitor().on_status("Loading the model");
  Options shared = WithMetricOfLimit(call.options(), recommend.min_snr);
  // The first inputs may be unlike the rest, and would then be missing from the tests.
  if (shared.calibration.inputs.empty()) shared.calibration.from = CalibrateFrom::kRandom;
  shared.named.erase("calib_method");  // here it names the methods to search
  Workload workload(model, inputs, std::move(shared));
  call.ReadsAllOf(workload);
  const std::vector<Unit> units = AllowedUnits(recommend, *workload.energy_model().table);
  CheckedLimit(workload, recommend.max_loss, recommend.min_snr);
  const std::vector<Arithmetic> quantizations = Quantizations(
      workload.network(), workload.has_exact_reference() ? WithGivenOperands(recommend) : recommend,
      units);
  const std::vector<LayerSetup> setups =
      SetUpLayers(workload.network(), quantizations.front().numerics);
  if (writes_design) ChooseLayers(workload.network(), setups, {"*"});  // so that it fails early

  call.Runs(setups);
  const Probe probe(workload);
  const bool calibrates = std::ranges::any_of(quantizations, [&](const Arithmetic& each) {
    return NeedsCalibration(SetUpLayers(workload.network(), each.numerics));
  });
  Trials trials(workload, quantizations.back(), calibrates, recommend.journal,
                IdentifyingSettings(SettingsOf("recommend"), call.request()));
  const Recommendation found = Search(workload, probe, trials, quantizations, units, recommend);
  const DrawnStreams streams =
      writes_design && found.best ? StreamsOf(workload, trials, *found.best) : DrawnStreams();
  if (!call.is_root()) return {};

  Json document = call.Document(workload, Json::object(), {});
  const Json manifest = document;
  document.update(RecommendJson(workload, call.request(), found));
  document["verdict_lines"] = VerdictLines(document);
  const std::string first_line = document["verdict_lines"][0];
  document["energy_basis"] = EnergyBasisJson(workload, probe.size());
  document["work"] = {{"passes", trials.passes()}};
  std::string text = CalibrationNote(workload) + RecommendText(document);
  if (folder && found.best) text += fmt::format("The design is in {}.\n", Printable(recommend.out));
  const bool is_stale = folder && !found.best && folder->replaces_files();
  if (folder && !found.best && !is_stale) workload.Warning("--out: there is no design to write");

  RecommendReport report = PublicReport(workload, call.request(), found);
  call.Stage(report, {std::move(document), text, CsvOfList("candidates")});
  if (folder && found.best) {
    const Candidate& best = found.best->candidate;
    WriteDesign(best, *folder);
    WriteStreams(streams, {workload.energy_model().table, best.unit}, manifest, *folder,
                 kDesignStreams);
    const std::array contents = {report.Text(), report.JsonText(), report.Html()};
    for (size_t i = 0; i < contents.size(); ++i) folder->File(kDesignReports[i]).Write(contents[i]);
    folder->Commit();
  }
  call.Commit();
  std::error_code ignored;
  std::filesystem::remove(trials.temporary_journal(), ignored);
  // A script would otherwise go on with that design.
  if (is_stale)
    Fail("{} still holds the earlier design, which this search does not support. {}", recommend.out,
         first_line);
  return report;
}

}  // namespace mgs
