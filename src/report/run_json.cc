#include <algorithm>
#include <cmath>

#include "numerics/settings.h"
#include "report/chip_report.h"
#include "report/energy_report.h"
#include "report/run_report.h"
#include "report/study_report.h"

namespace mgs {
namespace {

Json EvaluatedJson(const Workload& workload, const Variant& variant, const Evaluation& evaluation,
                   const Evaluated& measured) {
  Json json = MetricsJson(measured.metrics, false);
  json.update(Json{{"images_per_second", static_cast<double>(evaluation.images) / measured.seconds},
                   {"total", TotalsJson(CommonestNumerics(variant.setups()), measured.total)},
                   {"ran", RanJson(variant.setups())},
                   {"stored_layers", StoredLayersJson(workload.network(), variant.emulation)},
                   {"rescaled", IsRescaled(variant.setups())},
                   {"not_emulated", NotEmulatedJson(workload, variant.setups())}});
  const bool is_compared = evaluation.reference || &measured != evaluation.results.data();
  json.update(MetricJson(workload.task(), measured.metrics, is_compared));
  if (evaluation.reference) {
    json.update(MetricsJson(measured.metrics, true));
    json.update(LossJson(measured.loss));
  }
  json["numerics"] = DescribeSetups(variant.setups());
  if (MayStop(variant.setups(), {}))
    json["stopped"] = StopsJson(workload.network(), measured.stops);
  if (variant.diagnosis) {
    json["chip"] = variant.chip->name;
    json["verdict"] = DiagnosisJson(workload.network(), *variant.diagnosis);
  }
  json["total"]["energy"] = EnergyJson(variant.price.total);
  if (workload.energy_model().array)
    json["layers"] = LayerEnergiesJson(workload.network(), variant.price);
  if (evaluation.counted_samples < evaluation.images)
    json["total"]["intervals"] = measured.intervals;
  if (const std::optional<Task::Parts> parts = workload.task().parts()) {
    json[fmt::format("{}s_per_second", parts->noun)] =
        static_cast<double>(parts->count * evaluation.images) / measured.seconds;
  }
  return json;
}

}  // namespace

bool IsRanked(const Evaluation& evaluation, const Evaluated& measured) {
  const Loss& loss = measured.loss;
  return std::abs(loss.value) > evaluation.noise_floor.value_or(NoiseFloor()).perplexity &&
         (loss.lower > 0 || loss.upper < 0);
}

void AddChipVerdictLines(const Json& head, Json& results, std::string_view noun) {
  Json& comparisons = results["comparisons"];
  const auto has_chip = [](const Json& comparison) { return comparison.contains("chip"); };
  if (std::none_of(comparisons.begin(), comparisons.end(), has_chip)) return;
  Json document = head;
  document.update(results);
  for (Json& comparison : comparisons) {
    if (has_chip(comparison))
      comparison["verdict"]["lines"] = ChipVerdictLines(document, comparison, noun);
  }
}

Json PredictionJson(const Prediction& prediction) {
  Json json = {{"input", prediction.input}};
  if (!prediction.stopped_at.empty()) json["stopped_at"] = prediction.stopped_at;
  if (prediction.perplexity) {
    json.update(Json{{"tokens", prediction.tokens}, {"perplexity", *prediction.perplexity}});
    return json;
  }
  json.update(Json{{"label", OrNull(prediction.label)},
                   {"classes", prediction.classes},
                   {"scores", prediction.scores}});
  if (prediction.metric)
    json["metric"] = std::isfinite(*prediction.metric) ? Json(*prediction.metric) : Json();
  if (!prediction.names.empty()) json["names"] = prediction.names;
  return json;
}

Json RunResultsJson(const Workload& workload, std::span<const Variant> variants,
                    const Evaluation& evaluation) {
  Json json = SamplesJson(workload, evaluation);
  json.update(EvaluatedJson(workload, variants[0], evaluation, evaluation.results[0]));
  json["at_chance"] = evaluation.is_at_chance;
  if (evaluation.reference) {
    json["reference"] = MetricsJson(*evaluation.reference, false);
    json["reference"].update(MetricJson(workload.task(), *evaluation.reference));
  }
  if (!evaluation.times.empty()) json["timing"] = TimingJson(workload.network(), evaluation);
  const bool has_floor = workload.task().has_noise_floor();
  if (has_floor) json["noise_floor"] = NoiseFloorJson(evaluation.noise_floor);
  json["comparisons"] = Json::array();
  for (size_t i = 1; i < variants.size(); ++i) {
    const Evaluated& measured = evaluation.results[i];
    Json other =
        NumericsJson(AsItRuns(workload.network(), variants[i].numerics, variants[i].setups()));
    other.update(EvaluatedJson(workload, variants[i], evaluation, measured));
    other.update(MetricsJson(measured.metrics, true));
    if (has_floor) {
      other.update(Json{{"perplexity_change", measured.loss.value},
                        {"perplexity_change_interval", {measured.loss.lower, measured.loss.upper}},
                        {"within_noise", !IsRanked(evaluation, measured)}});
    }
    json["comparisons"].push_back(other);
  }
  return json;
}

}  // namespace mgs
