#include "numerics/settings.h"
#include "report/json.h"
#include "report/run_report.h"

namespace mgs {
namespace {

Json SettingsJson(const Study& study, const Numerics& numerics) {
  const StudyOptions& options = study.options();
  const Preprocess& preprocess = study.preprocess();
  const auto file = [](const std::string& path) { return path.empty() ? Json() : Json(path); };
  Json json = {{"model", options.model}, {"inputs", options.inputs}};
  json.update(NumericsJson(Resolve(numerics)));
  json.update(Json{
      {"calib", options.calibration_inputs},
      {"calib_limit", options.calibration_limit},
      {"calib_method", NameOf(options.calibration.method)},
      {"calib_percentile", options.calibration.percentile},
      {"bias_correction", options.calibration.bias_correction},
      {"mean", preprocess.mean},
      {"std", preprocess.std},
      {"resize", preprocess.resize},
      {"crop", preprocess.crop},
      {"interpolation", NameOf(preprocess.interpolation.value_or(Interpolation::kBilinear))},
      {"exif", options.exif},
      {"classes", file(options.classes)},
      {"labels", file(options.labels)},
      {"label_offset", options.label_offset},
      {"limit", options.limit == StudyOptions().limit ? Json() : Json(options.limit)},
      {"strict", options.strict},
      {"isa", NameOf(study.isa())},
      {"threads", study.threads()},
  });
  return json;
}

Json OutcomeJson(const Study& study, const Variant& variant, const Evaluation& evaluation,
                 const Outcome& outcome) {
  Json total = CountsJson(CommonestNumerics(variant), outcome.total.counts);
  total["avg_bits"] = OrNull(outcome.total.avg_bits);
  Json not_emulated = Json::array();
  const std::vector<LayerPlan>& plans = variant.emulation->plans();
  for (size_t index = 0; index < plans.size(); ++index) {
    if (plans[index].fp32_reason.empty()) continue;
    not_emulated.push_back({{"name", study.network().layers()[index].node->name},
                            {"reason", plans[index].fp32_reason}});
  }
  return {{"top1", OrNull(evaluation.Accuracy(outcome.top1_hits))},
          {"top5", OrNull(evaluation.Accuracy(outcome.top5_hits))},
          {"images_per_second", static_cast<double>(evaluation.images) / outcome.seconds},
          {"total", total},
          {"rescaled", IsRescaled(variant)},
          {"not_emulated", not_emulated}};
}

}  // namespace

std::string RunJsonStart(const Study& study, const Numerics& numerics, const Config& config) {
  Json document = NewDocument("run");
  document["settings"] = SettingsJson(study, numerics);
  document["settings"]["config"] = Json::parse(config.text());
  return "{\n" + Members(document) + ",\n  \"predictions\": [";
}

std::string PredictionJson(const Classes& classes, const Prediction& prediction, bool is_first) {
  Json json = {{"input", prediction.input},
               {"label", OrNull(prediction.label)},
               {"classes", prediction.classes}};
  for (const int64_t output : prediction.classes) {
    json["scores"].push_back(prediction.output[output]);
    if (classes.has_names()) json["names"].push_back(classes.NameOf(output));
  }
  return (is_first ? "\n    " : ",\n    ") + Compact(json);
}

std::string RunJsonEnd(const Study& study, std::span<const Variant> variants,
                       const Evaluation& evaluation) {
  Json json = {{"images", evaluation.images},
               {"labelled_images", evaluation.labelled},
               {"unreadable", Json::array()},
               {"arrives_quantized", study.network().arrives_quantized()},
               {"calibration_images", study.calibration_images()},
               {"calibrated_on_inputs",
                study.calibration_images() != 0 && study.options().calibration_inputs.empty()}};
  for (const auto& [input, problem] : evaluation.unreadable) {
    json["unreadable"].push_back({{"input", input}, {"reason", problem}});
  }
  json.update(OutcomeJson(study, variants[0], evaluation, evaluation.outcomes[0]));
  json["comparisons"] = Json::array();
  for (size_t i = 1; i < variants.size(); ++i) {
    const Outcome& outcome = evaluation.outcomes[i];
    Json other = NumericsJson(Resolve(variants[i].numerics));
    other.update(OutcomeJson(study, variants[i], evaluation, outcome));
    other["agreement"] =
        static_cast<double>(outcome.agreements) / static_cast<double>(evaluation.images);
    json["comparisons"].push_back(other);
  }
  return "\n  ],\n" + Members(json) + "\n}\n";
}

}  // namespace mgs
