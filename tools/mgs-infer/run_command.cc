#include <algorithm>

#include "data/npy.h"
#include "numerics/settings.h"
#include "report/page.h"
#include "report/run_report.h"
#include "report/timing_report.h"
#include "shared_flags.h"

namespace mgs::cli {
namespace {

// Data sets with labels are run for their accuracy, so only a few of their images are listed.
constexpr size_t kMaxListedWithLabels = 10;
constexpr size_t kMaxOnPage = 100;

std::vector<Variant> ChooseVariants(const Request& request) {
  std::vector<Variant> variants = {{request.numerics, nullptr}};
  for (const std::string& name : request.run.compare) {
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

std::string OutputHeader(const Network& network, size_t images) {
  Shape shape = network.output().shape;
  if (shape.size() > 1 && shape.front() == 1) shape.erase(shape.begin());
  shape.insert(shape.begin(), static_cast<int64_t>(images));
  return NpyHeader(shape);
}

void AddRunFlags(Flags& flags, Request& request) {
  AddModelAndInputs(flags, request);
  AddAccumulatorFlags(flags, request);
  AddNoCountsFlag(flags, request.numerics);
  AddLayerFlags(flags, request);
  flags.Value("--compare", "LIST", "Also run these accumulators, or fp32, side by side",
              [&](const std::string& list) { request.run.compare = SplitFields(list, ','); });
  AddStudyFlags(flags, request);
  AddOutputFlags(flags, request.outputs);
  flags.Text("--output", "FILE.npy", request.outputs.npy,
             "The model's first output for all inputs");
  flags.Integer("--top", request.run.top, 1, "Classes to list for each image (default 5)");
  flags.Switch("--timing", request.run.timing, "Also give the time of each layer");
}

void Run(const Request& request) {
  if (request.run.timing && !request.run.compare.empty())
    FailUsage("--timing: it times one set of numerics, so it does not go with --compare");
  std::vector<Variant> variants = ChooseVariants(request);
  Outputs out(request.outputs, request.FilesRead(), *request.study.ranks);
  const Config config = Config::Load(request.config);
  out.console.Status("Loading the model");
  Study study(request.study, out.console.Warner());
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

  const size_t top = std::min<size_t>(request.run.top, Elements(study.network().output().shape));
  const std::string start = RunJsonStart(study, request.numerics, config);
  std::string on_page;
  if (out.json) out.json->Write(start);
  if (out.csv) out.csv->Write(PredictionCsvHeader(top));
  if (out.npy) out.npy->Write(OutputHeader(study.network(), 0));
  const bool lists_all = std::min(data.size(), request.study.limit) <= kMaxListedWithLabels;
  size_t seen = 0;
  const auto on_prediction = [&](const Prediction& prediction) {
    const Classes& classes = study.classes();
    if (lists_all || !prediction.label) out.console.Print(PredictionText(classes, prediction));
    if (out.json) out.json->Write(PredictionJson(classes, prediction, seen == 0));
    if (out.html && seen < kMaxOnPage) on_page += PredictionJson(classes, prediction, seen == 0);
    if (out.csv) out.csv->Write(PredictionCsv(classes, prediction));
    if (out.npy) {
      out.npy->Write({reinterpret_cast<const char*>(prediction.output.data()),
                      prediction.output.size() * sizeof(float)});
    }
    ++seen;
  };
  out.console.Status("Running");
  const Evaluation evaluation =
      Evaluate(study, std::move(data), emulations,
               {top, on_prediction, out.console.ProgressBar(), {}, SIZE_MAX, request.run.timing});
  if (!study.ranks().is_root()) return;

  const std::string end = RunJsonEnd(study, variants, evaluation);
  if (out.json) out.json->Write(end);
  if (out.html) out.html->Write(HtmlPage(Json::parse(start + on_page + end)));
  if (out.npy) out.npy->RewriteStart(OutputHeader(study.network(), evaluation.images));
  out.Commit();
  out.console.Print(RunSummary(study, variants, evaluation));
  if (request.run.timing) out.console.Print(TimingText(TimingJson(study.network(), evaluation)));
}

}  // namespace

const Command kRun = {"run", "Classify images; report accuracy and overflows",
                      R"(
  # The top classes of a photo, with a 12-bit narrow register
  mgs-infer run resnet18.onnx photo.jpg --acc-bits 12

  # Accuracy on class folders: MGS beside FP32 and clipping at the same width
  mgs-infer run resnet18.onnx imagenet/val --calib imagenet/train --acc-bits 12 --compare fp32,clip

  # The FP8 dMAC beside the conventional FP8 MAC, for accuracy only
  mgs-infer run resnet18.onnx imagenet/val --format e4m3 --no-counts --compare wide

  # A model without metadata on CIFAR-10, at 5/7 bits, for a script
  mgs-infer run net.onnx test_batch.bin --preprocess cifar10 --weight-bits 5 --act-bits 7 --json -)",   AddRunFlags,
                      Run,   true};

}  // namespace mgs::cli
