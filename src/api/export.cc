#include "api/call.h"
#include "numerics/settings.h"
#include "report/stream_files.h"
#include "report/study_report.h"
#include "study/workload/unused_flags.h"

namespace mgs {

ExportReport Export(const Model& model, const Inputs& inputs, const Numerics& numerics,
                    const Options& options, const ExportOptions& streams) {
  constexpr size_t kDefaultSamples = 4;
  constexpr uint64_t kMostMacs = 1'000'000'000;
  Request request{.numerics = numerics, .options = options, .streams = streams};
  if (!options.data.sample)
    request.options.data.limit = options.data.limit.value_or(kDefaultSamples);
  Call call("export", request);
  if (streams.layers.empty()) FailUsage("--layer is required; '*' names all layers");
  if (streams.out.empty() || streams.out == "-") FailUsage("--out is required, and names a folder");
  if (streams.max_macs > kMostMacs) FailUsage("--max-macs: the limit is {}", kMostMacs);
  if (options.ranks != nullptr && options.ranks->size() > 1) {
    FailUsage("export does not deal its images out among ranks");
  }
  Resolve(numerics);
  call.OpenFiles(model, inputs);
  OutputFolder folder(streams.out, StreamFileNames(), streams.force);
  folder.RefuseOthers({options.files.json, options.files.csv, options.files.html});

  const LayerRules rules = call.LoadRules();
  Workload workload(model, inputs, call.options());
  call.ReadsAllOf(workload);
  Numerics uncounted = numerics;
  uncounted.counts = false;
  const std::vector<LayerSetup> setups = rules.SetUp(workload.network(), uncounted);
  // So that a wrong name shows before calibration.
  ChooseLayers(workload.network(), setups, streams.layers);
  WarnOfUnusedFlags({&numerics, 1}, setups, call.options());
  call.Runs(setups);
  const Json flags = NumericsJson(AsItRuns(workload.network(), numerics, setups));
  call.monitor().on_status("Calibrating");
  const DrawnStreams drawn = DrawStreams(workload, workload.Emulate(setups), streams);

  const Json manifest =
      WriteStreams(drawn, workload.energy_model(), call.Document(workload, flags, rules), folder);
  ExportReport report;
  report.images = drawn;
  for (const Json& stream : manifest["streams"]) {
    report.streams.push_back({stream["layer"], stream["k"], stream["dots"], stream["overflows"]});
  }
  call.Stage(
      report,
      {manifest, QuantizationNote(workload, setups) + "\n" + ManifestText(manifest, streams.out),
       CsvOfList("streams")});
  folder.Commit();
  call.Commit();
  return report;
}

}  // namespace mgs
