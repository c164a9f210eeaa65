#include "numerics/settings.h"
#include "report/inspect_report.h"
#include "shared_flags.h"

namespace mgs::cli {
namespace {

void AddInspectFlags(Flags& flags, Request& request) {
  AddModel(flags, request);
  AddAccumulatorFlags(flags, request);
  AddLayerFlags(flags, request);
  flags.Numbers("--crop", "N|HxW", request.study.preprocess.crop,
                "Image size, if the model leaves it open");
  AddOutputFlags(flags, request.outputs);
}

void InspectModel(const Request& request) {
  Resolve(request.numerics);
  Outputs out(request.outputs, request.FilesRead(), *request.study.ranks);
  const Inspection inspection =
      Inspect(request.study, request.numerics, Config::Load(request.config), out.console.Warner());
  out.Write(InspectionJson(request.study, request.numerics, inspection));
  if (out.csv) out.csv->Write(InspectionCsv(inspection));
  out.Commit();
  out.console.Print(InspectionText(inspection));
  if (!inspection.unsupported.empty()) {
    Concerning(request.study.model, [&] { FailOnUnsupported(inspection.unsupported); });
  }
}

}  // namespace

const Command kInspect = {"inspect", "List a model's layers and their safe widths", R"(
  mgs-infer inspect resnet18.onnx
  mgs-infer inspect resnet18.onnx --weight-bits 4 --act-bits 6 --json -)",
                          AddInspectFlags, InspectModel};

}  // namespace mgs::cli
