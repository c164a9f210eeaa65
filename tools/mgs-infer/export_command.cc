#include "report/study_report.h"
#include "shared_flags.h"
#include "stimulus/stream_files.h"

namespace mgs::cli {
namespace {

constexpr size_t kDefaultExportImages = 4;
constexpr uint64_t kMostExportedMacs = 1'000'000'000;

void AddExportFlags(Flags& flags, Request& request) {
  auto& streams = request.streams;
  AddModelAndInputs(flags, request);
  flags.Heading("Streams (from the first 4 images, or --limit)");
  flags.Texts("--layer", "NAME", streams.options.layers,
              "A layer's name, or a pattern such as '*conv1*'; may be repeated",
              Flags::Kind::kRepeated);
  flags.Text("--out", "DIR", streams.folder, "The folder to write; see docs/streams.md");
  flags.Integer("--max-macs", streams.options.max_macs, 1,
                "Shared among the layers; each gets at least one dot product (default 1000000)");
  flags.Integer("--seed", streams.options.seed, 0, "Chooses the dot products (default 1)");
  flags.Switch("--force", streams.force, "Replace an earlier export");
  AddAccumulatorFlags(flags, request);
  AddLayerFlags(flags, request);
  AddStudyFlags(flags, request);
  AddOutputFlags(flags, request.outputs);
}

void Export(const Request& request) {
  const auto& [options, path, force] = request.streams;
  if (options.layers.empty()) FailUsage("--layer is required; '*' names all layers");
  if (path.empty() || path == "-") FailUsage("--out is required, and names a folder");
  if (options.max_macs > kMostExportedMacs)
    FailUsage("--max-macs: the limit is {}", kMostExportedMacs);
  Numerics numerics = request.numerics;
  numerics.counts = false;
  const Json flags = NumericsJson(Resolve(request.numerics));
  Outputs out(request.outputs, request.FilesRead(), *request.study.ranks);
  OutputFolder folder(path, StreamFileNames(), force);
  for (const std::string& file :
       {request.outputs.json, request.outputs.csv, request.outputs.html}) {
    if (!file.empty() && file != "-" && folder.Holds(file))
      FailUsage("--out: the folder holds only the streams, so '{}' cannot go there", file);
  }

  const Config config = Config::Load(request.config);
  StudyOptions study_options = request.study;
  if (study_options.limit == StudyOptions().limit) study_options.limit = kDefaultExportImages;
  Study study(study_options, out.console.Warner());
  const std::vector<LayerPlan> plans = config.Plan(study.network(), numerics);
  ChooseLayers(study.network(), plans, options.layers);  // a wrong name shows before calibration
  out.console.Status("Calibrating");
  const SampledStreams sampled =
      SampleStreams(study, *study.Emulate(plans), options, out.console.ProgressBar());

  Json document = StudyDocument("export", study, flags, config);
  document["settings"].update(
      Json{{"layer", options.layers}, {"max_macs", options.max_macs}, {"seed", options.seed}});
  const Json manifest = WriteStreams(sampled, document, folder);
  out.Write(manifest, "streams");
  out.Stage();
  folder.Commit();
  out.Commit();
  out.console.Print(QuantizationNote(study, plans) + "\n" + ManifestText(manifest, path));
}

}  // namespace

const Command kExport = {"export", "Write operand streams and expected results for the RTL", R"(
  mgs-infer export resnet18.onnx photo.jpg --acc-bits 12 --layer '*layer1*' --out streams
  hw/replay streams)",
                         AddExportFlags, Export};

}  // namespace mgs::cli
