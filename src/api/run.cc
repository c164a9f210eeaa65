#include <algorithm>

#include "api/comparisons.h"
#include "data/arrays/npy.h"
#include "numerics/settings.h"
#include "report/energy_report.h"
#include "report/page.h"
#include "report/run_report.h"
#include "settings/written_config.h"
#include "study/probes/error_sources.h"
#include "study/probes/noise_floor.h"
#include "study/probes/pricer.h"
#include "study/workload/unused_flags.h"

namespace mgs {
namespace {

// Data sets with labels are run for their accuracy, so only a few of their samples are listed.
constexpr size_t kMaxListedWithLabels = 10;

// Writes each prediction to the files as it comes, so that none need stay in memory.
class PredictionFiles {
 public:
  explicit PredictionFiles(Call& call)
      : json_(call.TakeJsonFile()),
        csv_(call.TakeCsvFile()),
        html_(call.TakeHtmlFile()),
        npy_(call.Open("--output", call.request().run.output, OutputKind::kArray)) {}

  bool writes_outputs() const { return npy_ != nullptr; }
  bool writes_csv() const { return csv_ != nullptr; }

  void Start(const Json& settings, const std::string& csv_header, Shape output_shape) {
    shape_ = std::move(output_shape);
    shape_.insert(shape_.begin(), 0);
    if (json_ != nullptr) json_->Write("{\n" + Members(settings) + ",\n  \"predictions\": [");
    if (csv_ != nullptr) csv_->Write(csv_header);
    if (npy_ != nullptr) npy_->Write(NpyHeader(shape_));
  }

  void Add(const Prediction& prediction, const std::string& csv_line) {
    const bool is_first = shape_[0]++ == 0;
    if (json_ != nullptr) {
      json_->Write((is_first ? "\n    " : ",\n    ") + Compact(PredictionJson(prediction)));
    }
    if (html_ != nullptr && on_page_.size() < kMaxPredictionsOnPage) {
      on_page_.push_back(PredictionJson(prediction));
    }
    if (csv_ != nullptr) csv_->Write(csv_line);
    if (npy_ != nullptr) {
      npy_->Write({reinterpret_cast<const char*>(prediction.output.data()),
                   prediction.output.size() * sizeof(float)});
    }
  }

  void End(Json settings, const Json& results) {
    if (json_ != nullptr) json_->Write("\n  ],\n" + Members(results) + "\n}\n");
    if (npy_ != nullptr) npy_->RewriteStart(NpyHeader(shape_));
    if (html_ == nullptr) return;
    settings["predictions"] = on_page_;
    settings.update(results);
    html_->Write(HtmlPage(std::move(settings)));
  }

 private:
  OutputFile* const json_;
  OutputFile* const csv_;
  OutputFile* const html_;
  OutputFile* const npy_;
  Shape shape_;  // of the outputs so far
  Json on_page_ = Json::array();
};

// Whether all outputs may stay in memory. A language model has a whole vocabulary for each token.
bool HasFewOutputs(const Workload& workload, Dataset& data) {
  constexpr int64_t kMostKeptLogits = 1 << 24;
  const size_t most = kMostKeptLogits / Elements(workload.network().output().shape);
  return workload.inputs().form().kind != SampleForm::Kind::kSequence ||
         data.CountUpTo(std::min(workload.limit(), most + 1)) <= most;
}

ChipVerdict VerdictOf(const Network& network, const Variant& variant) {
  const Diagnosis& diagnosis = variant.diagnosis.value();
  ChipVerdict verdict{std::string(variant.chip->name), diagnosis.survives};
  for (const Diagnosis::Culprit& culprit : diagnosis.culprits)
    verdict.layers.push_back(network.layers()[culprit.layer].node->name);
  if (!diagnosis.cure) return verdict;
  verdict.cure = diagnosis.cure->description;
  verdict.config = ConfigText(network, diagnosis.cure->setups);
  return verdict;
}

}  // namespace

RunReport Run(const Model& model, const Inputs& inputs, const Numerics& asked,
              const Options& options, const RunOptions& run) {
  Call call("run", {.numerics = asked, .options = options, .run = run});
  const Numerics& numerics = call.request().numerics;
  const std::vector<Compared> compared = NumericsToCompare(numerics, run);
  call.OpenFiles(model, inputs);
  PredictionFiles files(call);
  CureFolder cures(call, compared);
  const LayerRules rules = call.LoadRules();
  call.monitor().on_status("Loading the model");
  Workload workload(model, inputs, call.options());
  Dataset data = workload.OpenInputs();
  // A reader then keeps its samples, for the further runs that a chip's verdict takes.
  if (std::ranges::any_of(compared, &Compared::chip)) data.CountUpTo(workload.limit());
  call.ReadsAllOf(workload);
  if (const Shape& input = workload.network().input().shape; !run.output.empty()) {
    CheckIsNoInput("--output", run.output, {input.begin() + 1, input.end()},
                   WithoutBatch(workload.network().output().shape));
  }

  call.monitor().on_status("Calibrating");
  std::vector<std::vector<LayerSetup>> setups;
  for (const auto& [each, chip] : compared) {
    // The FP32 that others are compared with takes no config.
    const bool is_baseline = !setups.empty() && !IsEmulated(each);
    setups.push_back(chip != nullptr
                         ? OnChip(workload.network(), setups.front(), *chip)
                         : (is_baseline ? LayerRules() : rules).SetUp(workload.network(), each));
    if (chip != nullptr) call.Doubts(chip->DoubtAbout(CommonestNumerics(setups.back()).format));
  }
  workload.CalibrateFor(setups);
  std::vector<Variant> variants;
  std::vector<Emulation> emulations;
  std::vector<LayerSetup> all_layers;
  for (size_t i = 0; i < compared.size(); ++i) {
    try {
      const auto& [own, chip] = compared[i];
      variants.push_back({.numerics = chip != nullptr ? CommonestNumerics(setups[i]) : own,
                          .emulation = emulations.emplace_back(workload.Emulate(setups[i])),
                          .chip = chip});
    } catch (const UsageError& error) {
      if (run.design.empty()) throw;
      Fail("the model does not fit {}, and cannot run on it: {}", run.design, error.what());
    }
    all_layers.insert(all_layers.end(), setups[i].begin(), setups[i].end());
  }
  WarnOfUnusedFlags({&numerics, 1}, all_layers, call.options());
  if (run.count_limit && !numerics.counts)
    workload.Warning("--count-limit does not apply, because --no-counts counts nothing");
  WarnOfErrorSources(workload, emulations.front());
  call.Runs(all_layers);
  workload.energy_model().CheckUnitIsUsed(all_layers);
  std::optional<Probe> probe;
  if (call.is_root() && AnyIsEmulated(all_layers)) {
    probe.emplace(workload);
    for (Variant& variant : variants)
      variant.price = Pricer(*probe, variant.emulation).Price(variant.setups());
  }
  const Json energy_basis = EnergyBasisJson(workload, probe ? probe->size() : 0);

  RunReport report;
  report.output_shape = WithoutBatch(workload.network().output().shape);
  const size_t top = std::min<size_t>(run.top, std::max<int64_t>(Elements(report.output_shape), 2));
  Json document = call.Document(
      workload, NumericsJson(AsItRuns(workload.network(), numerics, variants[0].setups())), rules);
  std::string csv = PredictionCsvHeader(workload.task(), top);
  files.Start(document, csv, report.output_shape);
  const bool keeps_outputs = run.keep_predictions && HasFewOutputs(workload, data);
  const bool wants_outputs =
      !workload.ranks().FromRoot(keeps_outputs || files.writes_outputs() ? "yes" : "").empty();
  const bool lists_all =
      data.CountUpTo(std::min(workload.limit(), kMaxListedWithLabels + 1)) <= kMaxListedWithLabels;
  const auto on_prediction = [&](Prediction prediction) {
    if (options.monitor.on_text && workload.task().lists_classes() &&
        (lists_all || !prediction.label)) {
      call.monitor().on_text(PredictionText(prediction));
    }
    files.Add(prediction,
              files.writes_csv() ? PredictionCsv(workload.task(), top, prediction) : "");
    if (!keeps_outputs) prediction.output = std::vector<float>();
    if (run.keep_predictions) report.predictions.push_back(std::move(prediction));
  };
  call.monitor().on_status("Running");
  Evaluation evaluation = Evaluate(workload, std::move(data), emulations,
                                   {.wanted = {.output = wants_outputs, .step_times = run.timing},
                                    .top = top,
                                    .on_prediction = on_prediction,
                                    .count_limit = numerics.counts ? run.count_limit : std::nullopt,
                                    .needs_reference = !run.design.empty()});
  if (probe && variants.size() > 1) {
    report.noise_floor = evaluation.noise_floor =
        MeasureNoiseFloor(*probe, emulations.front(), evaluation.results[0].metrics);
  }
  for (size_t i = 0; i < variants.size(); ++i) {
    if (variants[i].chip != nullptr)
      variants[i].diagnosis = Diagnose(workload, emulations, i, evaluation);
  }
  if (!call.is_root()) return {};

  Json results = RunResultsJson(workload, variants, evaluation);
  AddChipVerdictLines(document, results, workload.task().noun());
  results["energy_basis"] = energy_basis;
  if (!run.design.empty()) results["design"] = DesignFitJson(workload, variants[0], evaluation);
  if (run.count_limit && numerics.counts) results["counted_images"] = evaluation.counted_samples;
  files.End(document, results);
  document["predictions"] = Json::array();
  for (const Prediction& prediction : report.predictions) {
    document["predictions"].push_back(PredictionJson(prediction));
    csv += PredictionCsv(workload.task(), top, prediction);
  }
  document.update(results);
  report.images = evaluation;
  for (size_t i = 0; i < variants.size(); ++i) {
    const Evaluated& measured = evaluation.results[i];
    report.outcomes.push_back(
        OutcomeOf(AsItRuns(workload.network(), variants[i].numerics, variants[i].setups()),
                  measured.metrics, measured.total, variants[i].price.total));
    report.outcomes.back().counted_images = evaluation.counted_samples;
    report.outcomes.back().intervals = measured.intervals;
    if (variants[i].diagnosis) report.chips.push_back(VerdictOf(workload.network(), variants[i]));
  }
  std::string text = RunSummary(workload, variants, evaluation, document) +
                     cures.Write(workload.network(), variants);
  if (!run.design.empty()) text += DesignFitText(document);
  if (run.timing) text += TimingText(results["timing"], workload.task().noun());
  call.Stage(report, {std::move(document), text, [csv](const Json&) { return csv; }});
  cures.Commit();
  call.Commit();
  return report;
}

}  // namespace mgs
