#include "commands.h"
#include "numerics/settings.h"
#include "report/inspect_report.h"

namespace mgs::cli {

void InspectCommand(const Request& request) {
  Resolve(request.numerics);
  Outputs out(request.outputs, {request.study.model, request.config});
  const Inspection inspection =
      Inspect(request.study, request.numerics, Config::Load(request.config),
              [&](const std::string& message) { out.console.Warn(message); });
  if (out.json) out.json->Write(InspectionJson(request.study, request.numerics, inspection));
  if (out.csv) out.csv->Write(InspectionCsv(inspection));
  out.Commit();
  out.console.Print(InspectionText(inspection));
  if (!inspection.unsupported.empty()) {
    Concerning(request.study.model, [&] { FailOnUnsupported(inspection.unsupported); });
  }
}

}  // namespace mgs::cli
