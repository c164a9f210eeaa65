#include "api/call.h"
#include "numerics/settings.h"
#include "report/run_report.h"
#include "report/study_report.h"
#include "study/run/deployed_model.h"
#include "study/run/inspection.h"
#include "study/workload/unused_flags.h"
#include "util/text.h"

namespace mgs {

InspectReport Quantize(const Model& model, const Inputs& inputs, const Numerics& asked,
                       const Options& options, const QuantizeOptions& quantize) {
  Request request{.numerics = asked, .options = options, .quantize = quantize};
  request.options.calibration.limit = options.data.sample.value_or(options.calibration.limit);
  Call call("quantize", request);
  const Numerics& numerics = call.request().numerics;
  Resolve(numerics);
  if (quantize.out.empty()) FailUsage("--out is required, and names the model's file");
  if (quantize.out == "-") FailUsage("--out: it needs a file");
  call.OpenFiles(model, inputs);
  OutputFile* file = call.Open("--out", quantize.out, OutputKind::kModel);
  const LayerRules rules = call.LoadRules();
  call.monitor().on_status("Loading the model");
  Workload workload(model, inputs, call.options());
  call.ReadsAllOf(workload);
  const std::vector<LayerSetup> setups = rules.SetUp(workload.network(), numerics);
  if (const std::string why = WhyNotWritable(workload.network(), setups, quantize.qonnx);
      !why.empty())
    FailUsage("{}: {}", model.name(), why);
  WarnOfUnusedFlags({&numerics, 1}, setups, call.options());
  call.Runs(setups);
  call.monitor().on_status("Calibrating");
  const Emulation emulation = workload.Emulate(setups);
  if (!call.is_root()) return {};
  call.monitor().on_status("Writing the model");
  const WrittenModel written = DeployedModel(workload, emulation, quantize.qonnx);
  file->Write(written.bytes);

  InspectReport report{{}, InspectQuantized(emulation), ""};
  report.takes_images = workload.inputs().form().kind == SampleForm::Kind::kOneArray;
  Json document =
      call.Document(workload, NumericsJson(AsItRuns(workload.network(), numerics, setups)), rules);
  document.update(InspectionJson(report));
  document["form"] = written.is_qonnx ? "qonnx" : "qdq";
  std::string text =
      QuantizationNote(workload, setups) + InspectionText(report) +
      fmt::format("Wrote {} as {}.\n", Printable(quantize.out), written.is_qonnx ? "QONNX" : "QDQ");
  if (std::ranges::any_of(setups, ScalesEachToken, &LayerSetup::numerics)) {
    text +=
        "It leaves the activations in float, because ONNX has no scales by token. To quantize "
        "them, give\n"
        "`run` the same flags.\n";
  }
  call.Finish(report, {document, text, InspectionCsv});
  return report;
}

}  // namespace mgs
