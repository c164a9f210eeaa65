#include <algorithm>

#include "commands.h"
#include "data/npy.h"
#include "numerics/settings.h"
#include "report/run_report.h"

namespace mgs::cli {
namespace {

// Data sets with labels are run for their accuracy, so only a few of their images are listed.
constexpr size_t kMaxListedWithLabels = 10;

std::vector<Variant> ChooseVariants(const Request& request) {
  std::vector<Variant> variants = {{request.numerics, nullptr}};
  for (const std::string& name : request.compare) {
    Numerics numerics = request.numerics;
    if (name == NameOf(Format::kFp32)) {
      numerics = {.format = Format::kFp32};
    } else if (numerics.format == Format::kFp32) {
      FailUsage("--compare: fp32 has no accumulator to change; pass --compare fp32 instead");
    } else {
      numerics.acc = ParseName<Accumulator>("--compare (besides fp32)", name);
      if (numerics.acc != Accumulator::kClip && numerics.acc != Accumulator::kWrap)
        numerics.flush_every = 0;
    }
    variants.push_back({numerics, nullptr});
  }
  for (const Variant& variant : variants) Resolve(variant.numerics);
  return variants;
}

std::vector<std::string> FilesRead(const Request& request) {
  const StudyOptions& options = request.study;
  std::vector<std::string> files = {options.model, options.classes, options.labels, request.config};
  files.insert(files.end(), options.inputs.begin(), options.inputs.end());
  files.insert(files.end(), options.calibration_inputs.begin(), options.calibration_inputs.end());
  return files;
}

std::string OutputHeader(const Network& network, size_t images) {
  Shape shape = network.output().shape;
  if (shape.size() > 1 && shape.front() == 1) shape.erase(shape.begin());
  shape.insert(shape.begin(), static_cast<int64_t>(images));
  return NpyHeader(shape);
}

}  // namespace

void RunCommand(const Request& request) {
  std::vector<Variant> variants = ChooseVariants(request);
  Outputs out(request.outputs, FilesRead(request));
  const Config config = Config::Load(request.config);
  out.console.Status("Loading the model");
  Study study(request.study, [&](const std::string& message) { out.console.Warn(message); });
  Dataset data = study.OpenInputs();

  out.console.Status("Calibrating");
  std::vector<std::unique_ptr<Emulation>> owned;
  std::vector<const Emulation*> emulations;
  for (Variant& variant : variants) {
    // The FP32 that others are compared with takes no config.
    const bool is_baseline = !owned.empty() && variant.numerics.format == Format::kFp32;
    owned.push_back(
        study.Emulate((is_baseline ? Config() : config).Plan(study.network(), variant.numerics)));
    variant.emulation = emulations.emplace_back(owned.back().get());
  }

  const size_t top = std::min<size_t>(request.top, Elements(study.network().output().shape));
  if (out.json) out.json->Write(RunJsonStart(study, request.numerics, config));
  if (out.csv) out.csv->Write(PredictionCsvHeader(top));
  if (out.npy) out.npy->Write(OutputHeader(study.network(), 0));
  const bool lists_all = std::min(data.size(), request.study.limit) <= kMaxListedWithLabels;
  bool is_first = true;
  const auto on_prediction = [&](const Prediction& prediction) {
    const Classes& classes = study.classes();
    if (lists_all || !prediction.label) out.console.Print(PredictionText(classes, prediction));
    if (out.json) out.json->Write(PredictionJson(classes, prediction, is_first));
    if (out.csv) out.csv->Write(PredictionCsv(classes, prediction));
    if (out.npy) {
      out.npy->Write({reinterpret_cast<const char*>(prediction.output.data()),
                      prediction.output.size() * sizeof(float)});
    }
    is_first = false;
  };
  out.console.Status("Running");
  const Evaluation evaluation = Evaluate(
      study, std::move(data), emulations,
      {top, on_prediction, [&](size_t done, size_t all) { out.console.Progress(done, all); }});

  if (out.json) out.json->Write(RunJsonEnd(study, variants, evaluation));
  if (out.npy) out.npy->RewriteStart(OutputHeader(study.network(), evaluation.images));
  out.Commit();
  out.console.Print(RunSummary(study, variants, evaluation));
}

}  // namespace mgs::cli
