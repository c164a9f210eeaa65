#include "api/call.h"
#include "report/theory_report.h"
#include "theory/experiments.h"
#include "util/parallel.h"

namespace mgs {
namespace {

template <typename Point>
TheoryReport<Point> ReportOnModel(const char* command, const TheoryOptions& theory,
                                  const Options& options,
                                  std::vector<Point> (*compute)(const TheoryOptions&),
                                  Json (*json_of)(const std::vector<Point>&),
                                  std::string (*text_of)(const Json&)) {
  Call call(command, {.options = options, .theory = theory});
  call.OpenFiles();
  TheoryReport<Point> report{{}, compute(theory)};
  Json document = call.Document(Json::object());
  document.update(json_of(report.points));
  call.Finish(report, {document, text_of(document), CsvOfList("points")});
  return report;
}

}  // namespace

TheoryReport<OverflowPoint> TheoryOverflow(const TheoryOptions& theory, const Options& options) {
  return ReportOnModel("theory overflow", theory, options, OverflowProbabilities, OverflowJson,
                       OverflowText);
}

TheoryReport<RunLengthPoint> TheoryRunLength(const TheoryOptions& theory, const Options& options) {
  return ReportOnModel("theory run-length", theory, options, RunLengths, RunLengthJson,
                       RunLengthText);
}

TheoryReport<SumErrors> TheorySumError(const SumErrorOptions& experiment, const Options& options) {
  Call call("theory sum-error", {.options = options, .sum_error = experiment});
  call.OpenFiles();
  TheoryReport<SumErrors> report{
      {}, MeasureSumErrors(experiment, ResolveThreads(options.execution.threads))};
  for (const Accumulator policy : experiment.acc)
    call.Runs({.format = experiment.format, .acc = policy});
  Json document = call.Document(Json::object());
  document["settings"]["acc_bits"] = SumErrorWidth(experiment);
  document.update(SumErrorJson(experiment, report.points));
  call.Finish(report, {document, SumErrorText(experiment, report.points), SumErrorCsv});
  return report;
}

}  // namespace mgs
