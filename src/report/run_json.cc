#include "numerics/settings.h"
#include "report/json.h"
#include "report/run_report.h"
#include "report/study_report.h"
#include "report/timing_report.h"

namespace mgs {
namespace {

Json OutcomeJson(const Study& study, const Variant& variant, const Evaluation& evaluation,
                 const Outcome& outcome) {
  Json total = CountsJson(CommonestNumerics(variant.plans()), outcome.total.counts);
  total["avg_bits"] = OrNull(outcome.total.AvgBits());
  return {{"top1", OrNull(evaluation.Accuracy(outcome.hits.top1))},
          {"top5", OrNull(evaluation.Accuracy(outcome.hits.top5))},
          {"images_per_second", static_cast<double>(evaluation.images) / outcome.seconds},
          {"total", total},
          {"rescaled", IsRescaled(variant.plans())},
          {"not_emulated", NotEmulatedJson(study, variant.plans())}};
}

}  // namespace

std::string RunJsonStart(const Study& study, const Numerics& numerics, const Config& config) {
  const Json document = StudyDocument("run", study, NumericsJson(Resolve(numerics)), config);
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
  Json json = ImagesJson(study, evaluation);
  json.update(OutcomeJson(study, variants[0], evaluation, evaluation.outcomes[0]));
  if (!evaluation.times.empty()) json["timing"] = TimingJson(study.network(), evaluation);
  json["comparisons"] = Json::array();
  for (size_t i = 1; i < variants.size(); ++i) {
    const Outcome& outcome = evaluation.outcomes[i];
    Json other = NumericsJson(Resolve(variants[i].numerics));
    other.update(OutcomeJson(study, variants[i], evaluation, outcome));
    other["agreement"] =
        static_cast<double>(outcome.hits.agreements) / static_cast<double>(evaluation.images);
    json["comparisons"].push_back(other);
  }
  return "\n  ],\n" + Members(json) + "\n}\n";
}

}  // namespace mgs
