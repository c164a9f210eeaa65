#include "report/study_report.h"

#include <algorithm>

#include "numerics/settings.h"
#include "util/text.h"
#include "util/wording.h"

namespace mgs {

Json StudyDocument(std::string_view command, Request request, const Workload& workload,
                   const Json& numerics, const LayerRules& rules) {
  request.options = workload.OptionsAsRun();
  Json first = {{"model", workload.model().name()}, {"inputs", workload.inputs().names()}};
  first.update(numerics);
  Json document = NewDocument(command, request, first);
  document["settings"].update(Json{{"threads", workload.backend().threads()},
                                   {"ranks", workload.ranks().size()},
                                   {"config", Json::parse(rules.text())}});
  document["input_kind"] = workload.task().noun();
  constexpr std::array kLossUnits = {"points", "percent", "dB", "noise"};
  constexpr std::array kValueUnits = {"share", "number", "number", "dB"};
  const Task& task = workload.task();
  Tally nothing;
  nothing.sums.resize(task.TallyNames().size());
  document["scoring"] = {
      {"metric", task.scoring().name},
      {"title", task.scoring().title},
      {"reason", task.scoring().reason},
      {"reference", workload.reference_name()},
      {"value_unit", kValueUnits[static_cast<size_t>(task.Finish(nothing, {})[0].unit)]},
      {"loss_unit", kLossUnits[static_cast<size_t>(task.scoring().loss_unit)]}};
  return document;
}

Json SamplesJson(const Workload& workload, const SamplesRun& samples) {
  Json json = {{"images", samples.images},
               {"labelled_images", samples.labelled},
               {"unreadable", Json::array()},
               {"arrives_quantized", workload.network().arrives_quantized()},
               {"calibration_images", workload.calibration_size()},
               {"calibrated_on_inputs",
                workload.calibration_size() != 0 && workload.options().calibration.inputs.empty()}};
  if (workload.task().parts()) json[fmt::format("{}s", workload.task().noun())] = samples.images;
  for (const auto& [input, problem] : samples.unreadable) {
    json["unreadable"].push_back({{"input", input}, {"reason", problem}});
  }
  return json;
}

Json NotEmulatedJson(const Workload& workload, const std::vector<LayerSetup>& setups) {
  Json not_emulated = Json::array();
  for (size_t index = 0; index < setups.size(); ++index) {
    if (setups[index].fp32_reason.empty()) continue;
    not_emulated.push_back({{"name", workload.network().layers()[index].node->name},
                            {"reason", setups[index].fp32_reason}});
  }
  return not_emulated;
}

Json RanJson(const std::vector<LayerSetup>& setups) {
  std::vector<std::pair<Json, size_t>> groups;
  for (const LayerSetup& setup : setups) {
    const Json numerics =
        NumericsJson(setup.emulated ? setup.numerics : Resolve({.format = Format::kFp32}));
    auto group = std::ranges::find(groups, numerics, &std::pair<Json, size_t>::first);
    if (group == groups.end()) group = groups.insert(group, {numerics, 0});
    ++group->second;
  }
  Json ran = Json::array();
  for (auto& [numerics, layers] : groups) {
    numerics["layers"] = layers;
    ran.push_back(numerics);
  }
  return ran;
}

bool IsRescaled(const std::vector<LayerSetup>& setups) {
  return std::ranges::any_of(setups, [](const LayerSetup& setup) {
    return RoundsProducts(setup.numerics) &&
           (setup.encodings[0] != nullptr || setup.encodings[1] != nullptr);
  });
}

std::string DescribeSetups(const std::vector<LayerSetup>& setups) {
  const Numerics commonest = CommonestNumerics(setups);
  const auto others = std::ranges::count_if(setups, [&](const LayerSetup& setup) {
    return (setup.emulated ? Describe(setup.numerics) : "fp32") != Describe(commonest);
  });
  if (others == 0) return Describe(commonest);
  return fmt::format("{} (but for {} of {} layers)", Describe(commonest), others, setups.size());
}

std::string QuantizationNote(const Workload& workload, const std::vector<LayerSetup>& setups) {
  if (IsRescaled(setups)) {
    return "The model arrives in FP8. Its operands are rescaled by powers of two, to keep products "
           "within the format.\n";
  }
  if (workload.network().arrives_quantized() && AnyIsEmulated(setups)) {
    const char* kept =
        "The model arrives quantized, and keeps its own formats, scales and zero points.\n";
    if (!NeedsCalibration(setups)) return kept;
    return fmt::format("{}The inputs that it leaves in float are calibrated on {}.\n", kept,
                       workload.Counted(workload.calibration_size()));
  }
  if (workload.calibration_size() == 0) return "";
  const bool keeps_weights = std::ranges::any_of(setups, KeepsCodes);
  const char* weights =
      keeps_weights ? "Weights that arrive quantized keep their own widths and scales.\n" : "";
  const CalibrationOptions& options = workload.options().calibration;
  std::vector<std::string> methods;
  if (std::ranges::any_of(setups, FitsWeights, &LayerSetup::numerics)) methods.emplace_back("gptq");
  if (methods.empty() || std::ranges::any_of(setups, UsesCalibrationMethod))
    methods.emplace_back(NameOf(options.settings.method));
  const bool corrects = options.settings.bias_correction &&
                        !std::ranges::any_of(setups, ScalesEachToken, &LayerSetup::numerics);
  const std::string method =
      fmt::format("{}, {} bias correction", Listed(methods), corrects ? "with" : "without");
  if (options.inputs.empty()) {
    const bool is_spread = workload.options().data.sample || options.from == CalibrateFrom::kRandom;
    return fmt::format("{}Calibrated on {} {} of the inputs ({}); --calib names other {}s.\n",
                       weights, is_spread ? "a sample of" : "the first",
                       workload.calibration_size(), method, workload.task().noun());
  }
  return fmt::format("{}Calibrated on {} of {} ({}).\n", weights,
                     workload.Counted(workload.calibration_size()),
                     Printable(options.inputs.front().name), method);
}

std::string DescribeAdditions(uint64_t additions, uint64_t macs) {
  const std::string of_macs = Abbreviated(macs) + " MACs";
  return additions == macs ? of_macs : Abbreviated(additions) + " additions of " + of_macs;
}

std::string DescribeLostTerms(uint64_t truncated, uint64_t vanished, uint64_t macs) {
  return fmt::format("{} terms truncated in {} MACs ({}; {} vanished)", Abbreviated(truncated),
                     Abbreviated(macs), Percent(Ratio(truncated, macs)),
                     Percent(Ratio(vanished, macs)));
}

Json StoredLayersJson(const Network& network, const Emulation& emulation) {
  Json names;
  for (size_t index = 0; index < network.layers().size(); ++index) {
    const Numerics& numerics = emulation.setups()[index].numerics;
    if (numerics.operands != Operands::kAuto || !HasChosenScales(numerics)) continue;
    if (names.is_null()) names = Json::array();
    if (HasStoredOperands(emulation.layer(index)->numerics))
      names.push_back(network.layers()[index].node->name);
  }
  return names;
}

std::string StoredLayersNote(const Json& stored_layers, const Network& network) {
  if (stored_layers.is_null()) return "";
  return fmt::format("Stored operands have less error in {} of {}.\n", stored_layers.size(),
                     Counted(network.layers().size(), "layer"));
}

std::string DescribeMetric(const Metric& metric) {
  std::string text = fmt::format("{} {}", metric.heading, metric.Text());
  if (!metric.interval || !metric.lists_interval) return text;
  return fmt::format("{} (95% interval {} to {})", text, metric.TextOf(metric.interval->front()),
                     metric.TextOf(metric.interval->back()));
}

std::string DescribeMetrics(const Metrics& metrics) {
  std::vector<std::string> parts;
  for (const Metric& metric : metrics) {
    if (metric.value && metric.heading != nullptr && !metric.compares)
      parts.push_back(DescribeMetric(metric));
  }
  return Listed(parts);
}

std::string NoiseFloorNote(const Json& floor) {
  if (floor.is_null()) return "";
  return fmt::format(
      "Noise floor: a change in the last bits alone moves this perplexity by up to {}, and gives a "
      "KL of {} (measured on {}).\n",
      Percent(floor["perplexity"].get<double>()), Figure(floor["kl"], 2),
      Counted(floor["tokens"], "token"));
}

std::string DescribeSamples(const Workload& workload, const SamplesRun& samples) {
  std::string text = workload.Counted(samples.images);
  if (const std::optional<Task::Parts> parts = workload.task().parts())
    text += " of " + Counted(parts->count, parts->noun);
  if (samples.labelled != 0 && samples.labelled != samples.images) {
    text += fmt::format(", {} with labels", WithCommas(samples.labelled));
  }
  if (!samples.unreadable.empty()) {
    text += fmt::format(", and {} unreadable left out", WithCommas(samples.unreadable.size()));
  }
  return text;
}

}  // namespace mgs
