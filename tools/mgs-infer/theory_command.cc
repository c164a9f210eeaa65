#include "commands.h"
#include "report/theory_report.h"

namespace mgs::cli {

void SumErrorCommand(const Request& request) {
  Outputs out(request.outputs, {});
  const std::vector<SumErrors> results =
      MeasureSumErrors(request.sum_error, ResolveThreads(request.study.execution.threads));
  if (out.json) out.json->Write(SumErrorJson(request.sum_error, results));
  if (out.csv) out.csv->Write(SumErrorCsv(results));
  out.Commit();
  out.console.Print(SumErrorText(request.sum_error, results));
}

}  // namespace mgs::cli
