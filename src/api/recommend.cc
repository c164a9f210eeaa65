#include "api/model_search.h"
#include "report/hardware/design_files.h"
#include "report/recommend/recommend_report.h"
#include "report/recommend/repeat_flags.h"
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
          MetricsByName(metrics),
          candidate.rules.empty() ? "" : candidate.rules.text()};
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
  if (!recommend.workloads.empty()) FailUsage("--workloads: it lists the models, so give no other");
  Call call("recommend", {.options = options, .recommend = recommend});
  call.Reads(recommend.journal);
  call.OpenFiles(model, inputs);
  DesignFolder folder(call);
  ModelSearch search(call, model, inputs, folder.is_wanted());
  const Recommendation& found = search.found();
  const DrawnStreams streams =
      folder.is_wanted() && found.best ? search.StreamsOf(*found.best) : DrawnStreams();
  const std::string quantized = folder.is_wanted() && found.best ? search.ModelOf(*found.best) : "";
  if (!call.is_root()) return {};

  Json document = search.Document();
  const std::string text = CalibrationNote(search.workload()) + RecommendText(document) +
                           folder.Note(found.best.has_value());
  const std::string first_line = document["verdict_lines"][0];
  RecommendReport report = PublicReport(search.workload(), call.request(), found);
  call.Stage(report, {std::move(document), text, CsvOfList("candidates")});
  if (folder.is_wanted() && found.best) {
    folder.files()
        .File(kDesignConfig)
        .Write(ConfigOf(found.best->candidate, search.FlagsOf(*found.best)));
    if (!quantized.empty()) folder.files().File(kDesignModel).Write(quantized);
    folder.Write(search, found.best->candidate, streams, report);
  }
  call.Commit();
  search.RemoveTemporaryJournal();
  if (!found.best) folder.FailIfStale(first_line);
  return report;
}

}  // namespace mgs
