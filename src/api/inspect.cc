#include "api/call.h"
#include "numerics/settings.h"
#include "report/run_report.h"
#include "study/run/inspection.h"

namespace mgs {

InspectReport Inspect(const Model& model, const Numerics& numerics, const Options& options) {
  Call call("inspect", {.numerics = numerics, .options = options});
  Json settings = {{"model", model.name()}};
  settings.update(NumericsJson(Resolve(numerics)));
  call.OpenFiles(model, {});
  InspectReport report{
      {},
      InspectLayers(*model.source(), numerics, LayerRules::Load(options.config), call.options()),
      ""};
  for (const std::string& path : model.source()->DataFiles()) call.Reads(path);
  if (!report.unsupported.empty()) {
    report.refusal = fmt::format("{}: {}", model.name(), DescribeUnsupported(report.unsupported));
  }
  Json document = call.Document(settings);
  document.update(InspectionJson(report));
  call.Finish(report, {document, InspectionText(report), InspectionCsv});
  return report;
}

}  // namespace mgs
