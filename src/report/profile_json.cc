#include <algorithm>
#include <cmath>

#include "numerics/settings.h"
#include "report/csv.h"
#include "report/energy_report.h"
#include "report/profile_report.h"
#include "report/study_report.h"
#include "util/wording.h"

namespace mgs {
namespace {

// With fewer overflows than this, a measured run length is mostly chance.
constexpr uint64_t kLeastOverflowsToCompare = 100;

Json RunLength(const Counts& counts) {
  return counts.overflows == 0 ? Json() : Json(Ratio(counts.additions, counts.overflows));
}

// For the layers under `mgs`, if there are any.
int WidthOf(const WidthProfile& width) {
  std::vector<LayerSetup> setups = width.setups;
  std::erase_if(setups, [](const LayerSetup& setup) { return !IsMgs(setup.numerics); });
  return CommonestNumerics(setups.empty() ? width.setups : setups).acc_bits;
}

Json LayerAtWidth(const ProfileData& profile, const WidthProfile& width, size_t layer) {
  const Counts& counts = width.layers[layer].counts;
  const int bits = width.setups[layer].numerics.acc_bits;
  Json json = {{"acc_bits", bits},
               {"overflows", counts.overflows},
               {"spills", counts.spills},
               {"bypasses", counts.bypasses},
               {"overflow_rate", Ratio(counts.overflows, counts.additions)}};
  json["avg_bits"] = OrNull(AvgBits(width.layers[layer]));
  json["run_length"] = RunLength(counts);
  json["energy"] = EnergyJson(width.energies[layer]);
  if (profile.layers.empty()) return json;
  const SumBitsHistogram& sum_bits = profile.layers[layer].sum_bits;
  const bool has_sums = sum_bits.NeededBits() != 0;
  const std::optional<Predictions>& predictions = width.predictions[layer];
  const Predictions predicted = predictions.value_or(Predictions());
  json.update(
      Json{{"transient", has_sums ? Json(sum_bits.Transient(bits)) : Json()},
           {"persistent", has_sums ? Json(sum_bits.Persistent(bits)) : Json()},
           {"predicted_run_length", OrNull(predicted.run_length)},
           {"steady_run_length", OrNull(predicted.steady_run_length)},
           {"absorbing_run_length", OrNull(predicted.absorbing_run_length)},
           {"normal_probability", predictions ? Json(predicted.overflow_probability) : Json()}});
  return json;
}

Json HistogramJson(const Histogram& histogram) {
  return {{"values", histogram.values}, {"counts", histogram.counts}};
}

Json SumBitsJson(const std::array<uint64_t, 64>& counts, int needed) {
  Histogram histogram;
  for (int bits = 1; bits <= needed; ++bits) {
    histogram.values.push_back(bits);
    histogram.counts.push_back(counts[bits]);
  }
  return HistogramJson(histogram);
}

void AddDistributions(const LayerProfile& layer, uint64_t macs, Json& json) {
  const LayerProducts& products = layer.products;
  const int needed = layer.sum_bits.NeededBits();
  json.update(Json{{"needed_bits", needed == 0 ? Json() : Json(needed)},
                   {"zero_weights", Ratio(products.zero_weights, macs)},
                   {"zero_activations", Ratio(products.zero_activations, macs)},
                   {"zero_products", Ratio(products.zero_products, macs)}});
  json["error"] = ErrorJson(layer.error.InDecibels());
  if (!products.register_additions.empty())
    json["register_additions"] = products.register_additions;
  json["histograms"] = {{"weights", HistogramJson(products.weights)},
                        {"activations", HistogramJson(products.activations)},
                        {"products", HistogramJson(products.products)},
                        {"running_sum_bits", SumBitsJson(layer.sum_bits.peak, needed)},
                        {"final_sum_bits", SumBitsJson(layer.sum_bits.last, needed)}};
}

Json LayerJson(const Workload& workload, size_t index, const ProfileData& profile,
               const WidthChoice& choice) {
  const Layer& layer = workload.network().layers()[index];
  const WidthProfile& shown = profile.widths[choice.single];
  const Numerics& numerics = shown.setups[index].numerics;
  const Counts& counts = shown.layers[index].counts;
  const WidthProfile& best = profile.widths[choice.per_layer[index]];
  Json json = {{"name", layer.node->name},
               {"op", layer.node->source_op},
               {"kind", NameOf(layer.kind)},
               {"format", NameOf(numerics.format)},
               {"acc", NameOf(numerics.acc)},
               {"k", layer.shape.length},
               {"dots", counts.macs / layer.shape.length},
               {"macs", counts.macs},
               {"additions", counts.additions}};
  json.update(LayerAtWidth(profile, shown, index));
  if (Reports(numerics, &Counts::skipped)) {
    json.update(Json{{"skipped", counts.skipped}, {"saturated", counts.saturated}});
  }
  if (Reports(numerics, &Counts::truncated)) {
    json.update(Json{{"truncated", counts.truncated}, {"vanished", counts.vanished}});
  }
  if (Reports(numerics, &Counts::wide_overflows)) json["wide_overflows"] = counts.wide_overflows;
  if (Reports(numerics, &Counts::infinite_sums)) json["infinite_sums"] = counts.infinite_sums;
  json.update(Json{{"best_acc_bits", best.setups[index].numerics.acc_bits},
                   {"best_avg_bits", OrNull(AvgBits(best.layers[index]))}});
  if (!profile.layers.empty()) AddDistributions(profile.layers[index], counts.macs, json);
  for (const WidthProfile& width : profile.widths)
    json["widths"].push_back(LayerAtWidth(profile, width, index));
  return json;
}

// Each error is predicted / measured - 1, for the run length.
Json PredictionErrorJson(const Network& network, const WidthProfile& width) {
  std::vector<std::pair<double, size_t>> errors;
  double predicted_overflows = 0;
  uint64_t overflows = 0;
  for (size_t layer = 0; layer < width.setups.size(); ++layer) {
    const Counts& counts = width.layers[layer].counts;
    const std::optional<double> predicted =
        width.predictions[layer].value_or(Predictions()).run_length;
    if (width.predictions[layer]) overflows += counts.overflows;
    if (!predicted) continue;
    predicted_overflows += static_cast<double>(counts.macs) / *predicted;
    if (counts.overflows < kLeastOverflowsToCompare) continue;
    errors.emplace_back(*predicted / Ratio(counts.macs, counts.overflows) - 1, layer);
  }
  if (errors.empty()) return {};
  std::ranges::sort(errors, {}, [](const auto& error) { return std::abs(error.first); });
  const double median = (std::abs(errors[errors.size() / 2].first) +
                         std::abs(errors[(errors.size() - 1) / 2].first)) /
                        2;
  return {{"layers", errors.size()},
          {"network", static_cast<double>(overflows) / predicted_overflows - 1},
          {"median", median},
          {"worst", errors.back().first},
          {"worst_layer", network.layers()[errors.back().second].node->name}};
}

}  // namespace

Json GainJson(const ProfileData& profile, const WidthChoice& choice) {
  const WidthProfile& single = profile.widths[choice.single];
  const WidthProfile planned = choice.Apply(profile);
  const Totals& mixed = planned.total;
  const double single_bits = AvgBits(single.total).value_or(0);
  return {{"images", profile.evaluation.images},
          {"avg_bits", OrNull(AvgBits(mixed))},
          {"overflows", mixed.counts.overflows},
          {"single_acc_bits", WidthOf(single)},
          {"single_avg_bits", single_bits},
          {"single_overflows", single.total.counts.overflows},
          {"gain_bits", single_bits - AvgBits(mixed).value_or(0)},
          {"energy", EnergyJson(planned.energy)},
          {"single_energy", EnergyJson(single.energy)}};
}

Json ProfileJson(const Workload& workload, const ProfileData& profile) {
  const WidthChoice choice(profile, profile.objective);
  const WidthProfile& shown = profile.widths[choice.single];
  const Evaluation& evaluation = profile.evaluation;
  const Evaluated& measured = evaluation.results[0];
  const auto total_at = [&](const WidthProfile& width) {
    Json total = TotalsJson(CommonestNumerics(width.setups), width.total);
    total["energy"] = EnergyJson(width.energy);
    return total;
  };
  Json json = SamplesJson(workload, evaluation);
  json.update(MetricsJson(measured.metrics, false));
  json.update(MetricJson(workload.task(), measured.metrics, evaluation.reference.has_value()));
  json.update(Json{{"images_per_second", static_cast<double>(evaluation.images) / measured.seconds},
                   {"numerics", DescribeSetups(shown.setups)},
                   {"acc_bits", WidthOf(shown)},
                   {"total", total_at(shown)},
                   {"prediction_error", PredictionErrorJson(workload.network(), shown)},
                   {"plan", GainJson(profile, choice)},
                   {"energy_basis", EnergyBasisJson(workload, profile.probed_samples)},
                   {"rescaled", IsRescaled(shown.setups)},
                   {"not_emulated", NotEmulatedJson(workload, shown.setups)}});
  std::vector<LayerError> errors(profile.layers.size());
  std::ranges::transform(profile.layers, errors.begin(), &LayerProfile::error);
  if (!errors.empty()) {
    json["error"] = ErrorJson(MeanOverLayers(errors).InDecibels());
    json["error_images"] = evaluation.error_samples;
  }
  for (const WidthProfile& width : profile.widths) {
    Json entry = {{"acc_bits", WidthOf(width)}};
    entry.update(total_at(width));
    entry["prediction_error"] = PredictionErrorJson(workload.network(), width);
    json["widths"].push_back(entry);
  }
  for (size_t index = 0; index < shown.setups.size(); ++index) {
    if (!shown.setups[index].emulated) continue;
    json["layers"].push_back(LayerJson(workload, index, profile, choice));
  }
  return json;
}

std::string ProfileCsv(const Json& profile) {
  Json rows = Json::array();
  for (Json layer : profile["layers"]) {
    const Json widths = layer["widths"];
    layer.erase("widths");
    layer.erase("histograms");
    for (const Json& width : widths) {
      layer.update(width);
      if (rows.empty() || rows.back() != layer) rows.push_back(layer);
    }
  }
  return CsvOf(rows);
}

}  // namespace mgs
