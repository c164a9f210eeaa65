#include "api/call.h"
#include "numerics/settings.h"
#include "report/energy_report.h"
#include "report/hardware/other_tools.h"
#include "report/hardware/stream_files.h"
#include "report/study_report.h"
#include "study/probes/pricer.h"
#include "study/workload/unused_flags.h"
#include "util/text.h"

namespace mgs {

namespace {

std::vector<FolderForm> ExportForms() {
  return {{StreamFileNames(false)},
          {StreamFileNames(true)},
          {{kZigZagFiles.begin(), kZigZagFiles.end()}},
          {{kAccelergyFiles.begin(), kAccelergyFiles.end()}}};
}

// Returns the members of the report.
Json WriteForTool(const Workload& workload, const Probe& probe, const Emulation& emulation,
                  const ExportOptions& options, OutputFolder& folder) {
  const EnergyModel& model = workload.energy_model();
  const Network& network = workload.network();
  const NetworkPrice price = Pricer(probe, emulation).Price(emulation.setups());
  std::set<size_t> chosen;
  for (const std::string& name :
       options.layers.empty() ? std::vector<std::string>{"*"} : options.layers) {
    for (const size_t index : LayersNamed(network, name)) chosen.insert(index);
  }
  std::vector<LayerOnArray> layers;
  Json entries = Json::array();
  for (const size_t index : chosen) {
    const Layer& layer = network.layers()[index];
    const std::optional<Energy> energy = price.EnergyOf(index);
    if (!energy) {
      workload.Warning(
          fmt::format("{} has no price on the array, so it is left out", layer.node->Label()));
      continue;
    }
    const PricedLayer& priced = price.layers[index].value();
    if (!layers.empty() && priced.built.lanes != layers.front().built.lanes)
      FailUsage("--for: {} has other lanes than the layers before it", layer.node->Label());
    layers.push_back({layer.node->name,
                      Schedule(layer.shape, emulation.setups()[index].numerics, model.machine()),
                      priced.built, priced.packed, *energy});
    entries.push_back(
        {{"name", layer.node->name}, {"macs", layer.shape.macs()}, {"energy", EnergyJson(energy)}});
  }
  if (layers.empty()) FailUsage("--for: none of these layers has a price on the array");
  if (options.tool == OtherTool::kAccelergy) {
    WriteForAccelergy(layers, folder);
  } else {
    for (const std::string& warning : WriteForZigZag(layers, folder)) workload.Warning(warning);
  }
  return {{"images", probe.size()},
          {"energy_basis", EnergyBasisJson(workload, probe.size())},
          {"streams", Json::array()},
          {"layers", entries}};
}

}  // namespace

ExportReport Export(const Model& model, const Inputs& inputs, const Numerics& asked,
                    const Options& options, const ExportOptions& streams) {
  constexpr size_t kDefaultSamples = 4;
  constexpr uint64_t kMostMacs = 1'000'000'000;
  Request request{.numerics = asked, .options = options, .streams = streams};
  if (!options.data.sample && !streams.tool)
    request.options.data.limit = options.data.limit.value_or(kDefaultSamples);
  Call call("export", request);
  const Numerics& numerics = call.request().numerics;
  if (streams.tool && call.options().energy.array.empty()) FailUsage("--for: it needs an --array");
  if (streams.layers.empty() && !streams.tool)
    FailUsage("--layer is required; '*' names all layers");
  if (streams.out.empty() || streams.out == "-") FailUsage("--out is required, and names a folder");
  if (streams.max_macs > kMostMacs) FailUsage("--max-macs: the limit is {}", kMostMacs);
  if (options.ranks != nullptr && options.ranks->size() > 1) {
    FailUsage("export does not deal its images out among ranks");
  }
  Resolve(numerics);
  call.OpenFiles(model, inputs);
  OutputFolder folder(streams.out, ExportForms(), streams.force);
  folder.RefuseOthers({options.files.json, options.files.csv, options.files.html});

  const LayerRules rules = call.LoadRules();
  Workload workload(model, inputs, call.options());
  call.ReadsAllOf(workload);
  Numerics uncounted = numerics;
  uncounted.counts = false;
  const std::vector<LayerSetup> setups = rules.SetUp(workload.network(), uncounted);
  // So that a wrong name shows before calibration.
  const EnergyModel& hardware = workload.energy_model();
  if (hardware.array && (streams.tool || !hardware.unit)) hardware.CheckUnitIsUsed(setups);
  if (!streams.tool) ChooseLayers(workload.network(), setups, streams.layers, hardware);
  WarnOfUnusedFlags({&numerics, 1}, setups, call.options());
  call.Runs(setups);
  const Json flags = NumericsJson(AsItRuns(workload.network(), numerics, setups));
  call.monitor().on_status("Calibrating");
  ExportReport report;
  if (streams.tool) {
    const Probe probe(workload);
    const Json written = WriteForTool(workload, probe, workload.Emulate(setups), streams, folder);
    Json document = call.Document(workload, flags, rules);
    document.update(written);
    report.images.images = probe.size();
    const std::string text =
        fmt::format("Wrote {} for {} to {}.\n", Counted(written["layers"].size(), "layer"),
                    NameOf(*streams.tool), Printable(streams.out));
    call.Stage(report, {document, QuantizationNote(workload, setups) + text, CsvOfList("layers")});
    folder.Commit();
    call.Commit();
    return report;
  }
  const DrawnStreams drawn = DrawStreams(workload, workload.Emulate(setups), streams, hardware);
  const Json manifest =
      WriteStreams(drawn, hardware, call.Document(workload, flags, rules), folder);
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
